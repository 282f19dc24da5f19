use std::fs;

use serde_json::Value;

use super::{
    Target,
    history::{EVENTS_PER_KIND, History, MOST_MOMENTS, MOST_REGIONS},
    html, open,
};
use crate::{
    Config, Decision, Event, Report, SourceInfo, Summary,
    output::fixtures::{mapped, verdict},
};

fn data_in(page: &str) -> Value {
    serde_json::from_str(page.split_once("id=\"data\">").unwrap().1.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn a_long_run_is_thinned_evenly_and_counted_whole() {
    const WINDOWS: u64 = 6000;
    let mut history = History::default();
    for start in (0..WINDOWS).map(|window| 100 * window) {
        for decision in [mapped(1, start), mapped(2, start)] {
            let regions = decision.regions.clone().map(|regions| [regions.as_slice(); 10].concat());
            history.add_decision(&Decision { regions, ..decision });
        }
        history.add_event(&Event::new(if start == 300_000 { "dead" } else { "gap" }, start, ""));
    }
    let data = history.into_json(&[verdict(1, "SM2"), verdict(2, "SM2")]);
    let [moments, regions, events] = ["moments", "regions", "events"].map(|key| data[key].as_array().unwrap());
    assert!((MOST_MOMENTS / 2..=MOST_MOMENTS).contains(&moments.len()));
    assert_eq!(moments.iter().map(|moment| moment["decisions"].as_u64().unwrap()).sum::<u64>(), 2 * WINDOWS);
    assert!((MOST_REGIONS / 2..=MOST_REGIONS).contains(&regions.len()));
    let start = |region: &Value| serde_json::from_str::<Value>(region.as_str().unwrap()).unwrap()[4].as_u64();
    let late = regions.iter().filter(|region| start(region) >= Some(50 * WINDOWS)).count();
    assert!(late.abs_diff(regions.len() / 2) <= 40, "{late} of {}", regions.len());
    assert_eq!(data["signals"][1]["cells"]["AL"], 20 * WINDOWS);
    assert_eq!((events.len(), &events[EVENTS_PER_KIND / 2]["kind"]), (EVENTS_PER_KIND + 1, &"dead".into()));
    assert_eq!(data["event_counts"]["gap"], WINDOWS - 1);
}

#[test]
fn users_text_stays_text_and_secrets_stay_out() {
    let folder = tempfile::tempdir().unwrap();
    let (path, name) = (folder.path().join("r.html"), "</script><!--<b>&{{style}}");
    let config = Config::from_toml("nats.url = 'nats://me:hush@127.0.0.1:1'\nidentify.symbols = 50").unwrap();
    let source = SourceInfo { name: name.into(), ..SourceInfo::new(2, None) };
    let (_, mut sink) = open(&config, &source, Some(Target::new(&path, &[]).unwrap()), None).unwrap();
    sink.report(&Report::Summary(Summary::default())).unwrap();
    sink.finish().unwrap();

    let page = fs::read_to_string(&path).unwrap();
    assert!(page.starts_with(html::SIGNATURE) && !page.contains("<b>") && !page.contains("hush"));
    let data = data_in(&page);
    assert_eq!(data["source"]["name"], name);
    assert!(data["settings"]["changed"].as_array().unwrap().contains(&"identify.symbols = 50".into()));
}

#[test]
fn only_an_earlier_report_is_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let [report, notes, log] = ["r.html", "notes.html", "new.csv"].map(|name| folder.path().join(name));
    fs::write(&notes, "<!doctype html>\n<p>My notes, which are longer than a report's first lines.").unwrap();
    for run in 0..2 {
        Target::new(&report, &[]).unwrap().write(&html::page(&run.into())).unwrap();
    }
    assert_eq!(data_in(&fs::read_to_string(&report).unwrap()), 1);

    let in_use = [folder.path().join(".").join("r.html"), log.clone()];
    let cases = [
        (&notes, "something other"),
        (&folder.path().to_owned(), "something other"),
        (&report, "reads or writes it"),
        (&log, "reads or writes it"),
        (&folder.path().join("missing/r.html"), "cannot be written"),
    ];
    for (path, words) in cases {
        let error = Target::new(path, &in_use).err().unwrap().to_string();
        assert!(error.contains(words) && error.contains("--report"), "{error}");
    }
}
