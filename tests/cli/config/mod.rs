//! Settings from files and flags, and the commands that describe the program.

use std::fs;

use tempfile::TempDir;
use toml::Value;

use crate::support::{Run, sfbcscope};

fn config_with(file: impl AsRef<[u8]>, arguments: &[&str]) -> Run {
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("lab.toml"), file).unwrap();
    Run::of(sfbcscope().current_dir(&folder).args(["config", "--config", "lab.toml"]).args(arguments))
}

fn settings(run: Run) -> Value {
    toml::from_str(&run.succeeded().stdout).unwrap()
}

#[test]
fn flags_override_set_which_overrides_the_file() {
    let file = "[identify]\nsymbols = 1\nmemory_windows = 2\nmin_confidence = 0.5";
    let arguments = ["--symbols", "70", "--set", "identify.symbols=60", "--set", "identify.memory_windows=3"];
    let identify = &settings(config_with(file, &arguments))["identify"];
    assert_eq!(identify["symbols"], 70.into());
    assert_eq!(identify["memory_windows"], 3.into());
    assert_eq!(identify["min_confidence"], 0.5.into());
}

#[test]
fn keys_that_need_each_other_may_come_in_any_order() {
    let sync = &settings(config_with("sync.band_offset = \"-1M\"", &["--set", "sync.band_width=200k"]))["sync"];
    assert_eq!((sync["band_offset"].as_float(), sync["band_width"].as_float()), (Some(-1e6), Some(2e5)));
}

#[test]
fn what_is_printed_loads_again_unchanged() {
    let printed = config_with("", &["--method", "paper", "--fft", "128", "--serve", "8080"]).succeeded().stdout;
    assert!(printed.contains("method = \"paper\""));
    assert_eq!(config_with(&printed, &[]).succeeded().stdout, printed);
    let defaults = Run::of(sfbcscope().args(["config", "--defaults"])).succeeded().stdout;
    assert_eq!(settings(config_with(defaults, &[])), settings(config_with("", &[])));
}

#[test]
fn a_file_saved_on_windows_means_the_same() {
    let text = "\u{feff}# Übung\r\n[identify]\r\nsymbols = 50\r\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [text.as_bytes(), &utf16] {
        assert_eq!(settings(config_with(bytes, &[]))["identify"]["symbols"], 50.into());
    }
}

#[test]
fn a_refusal_points_at_where_the_value_was_given() {
    config_with("\n[identify]\nsimbols = 5", &[]).refused(&["lab.toml: line 3", "simbols", "`symbols`"]);
    config_with("identify.symbols = 5", &[]).refused(&["lab.toml: line 1", "8 to 2000"]);
    config_with("", &["--set", "simbols=5"]).refused(&["--set simbols", "identify.symbols"]);
    config_with("", &["--set", "identify.symbols"]).refused(&["KEY=VALUE"]);
    config_with([0xFF, 0xD8, 0xFF], &[]).refused(&["lab.toml", "UTF-8"]);
    Run::of(sfbcscope().args(["config", "--config", "absent.toml"])).refused(&["absent.toml", "cannot read"]);

    let by_flag = config_with("identify.symbols = 50", &["--symbols", "5"]);
    by_flag.refused(&["--symbols", "8 to 2000"]);
    assert!(!by_flag.stderr.contains("lab.toml"));
}

#[test]
fn a_password_is_never_shown() {
    let url = "nats://me:hush@127.0.0.1:4222";
    let printed = config_with(format!("nats.url = \"{url}\""), &[]).succeeded();
    assert!(printed.stdout.contains("nats://127.0.0.1:4222"), "{}", printed.stdout);
    let mistakes = [
        config_with(format!("nats = \"{url}\""), &[]),
        config_with(format!("[nats]\nurl = {url}"), &[]),
        config_with(format!("[nats]\nulr = \"{url}\""), &[]),
        config_with("", &["--set", url]),
    ];
    mistakes.iter().for_each(|run| run.refused(&[]));
    for run in mistakes.iter().chain([&printed]) {
        assert!(!run.stdout.contains("hush") && !run.stderr.contains("hush"), "{}{}", run.stdout, run.stderr);
    }
}

#[test]
fn an_error_cannot_steer_the_terminal() {
    let run = config_with("\"\\u001b[2J\" = 1", &[]);
    run.refused(&["unknown key"]);
    assert!(!run.stderr.contains('\u{1b}'));
}

#[test]
fn completions_and_man_pages_cover_the_options() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Run::of(sfbcscope().args(["completions", shell])).succeeded().stdout;
        assert!(script.contains("replay") && script.contains("evidence"), "{shell}");
    }
    assert!(Run::of(sfbcscope().arg("man")).succeeded().stdout.contains(".TH sfbcscope 1"));
    let folder = TempDir::new().unwrap();
    Run::of(sfbcscope().args(["man", "--dir"]).arg(folder.path())).succeeded();
    assert!(fs::read_to_string(folder.path().join("sfbcscope-replay.1")).unwrap().contains(r"\-\-evidence"));
}
