use proptest::prelude::*;

use super::*;

fn fill(spool: &mut Spool, numbers: Range<u64>) {
    numbers.for_each(|number| spool.push("decision", &number.to_string()).unwrap());
}

fn deliver(spool: &mut Spool, most: usize) -> Vec<u64> {
    let records = spool.oldest(most).unwrap();
    if let Some(first) = records.first() {
        spool.confirm(first.sequence..first.sequence + records.len() as u64);
    }
    records.iter().map(|record| record.body.parse().unwrap()).collect()
}

fn drain(spool: &mut Spool) -> Vec<u64> {
    std::iter::repeat_with(|| deliver(spool, 7)).take_while(|batch| !batch.is_empty()).flatten().collect()
}

fn segment_files(directory: &Path) -> Vec<PathBuf> {
    let segments = find_segments(directory).unwrap();
    segments.iter().map(|segment| directory.join(format!("{:020}.spool", segment.first))).collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_message_is_delivered_in_order_or_counted(steps in prop::collection::vec((0..3, 1..60u64), 1..25)) {
        const LIMIT: u64 = 3000;
        let folder = tempfile::tempdir().unwrap();
        let mut spool = Spool::open(folder.path(), LIMIT).unwrap();
        let (mut pushed, mut delivered) = (0, Vec::new());
        for (step, count) in steps {
            match step {
                0 => {
                    fill(&mut spool, pushed..pushed + count);
                    pushed += count;
                }
                1 => delivered.extend(deliver(&mut spool, count as usize)),
                _ => {
                    drop(spool);
                    spool = Spool::open(folder.path(), LIMIT).unwrap();
                }
            }
            prop_assert!(find_segments(folder.path()).unwrap().iter().map(|it| it.bytes).sum::<u64>() <= LIMIT);
            prop_assert_eq!(delivered.len() as u64 + spool.pending() + spool.dropped(), pushed);
        }
        let dropped = spool.dropped();
        delivered.extend(drain(&mut spool));
        prop_assert!(delivered.is_sorted_by(|earlier, later| earlier < later));
        prop_assert_eq!((delivered.len() as u64, delivered.last().copied()), (pushed - dropped, pushed.checked_sub(1)));
        spool.close().unwrap();
        prop_assert!(segment_files(folder.path()).is_empty());
    }

    #[test]
    fn a_file_cut_anywhere_keeps_its_whole_lines(length in 0..290u64) {
        let folder = tempfile::tempdir().unwrap();
        fill(&mut Spool::open(folder.path(), 1 << 20).unwrap(), 0..10);
        File::options().write(true).open(&segment_files(folder.path())[0]).unwrap().set_len(length).unwrap();
        let mut spool = Spool::open(folder.path(), 1 << 20).unwrap();
        fill(&mut spool, 100..101);
        let line_bytes = record::format(0, 0, "decision", "0").len() as u64;
        prop_assert_eq!(drain(&mut spool), Vec::from_iter((0..length / line_bytes).chain([100])));
    }
}

#[test]
fn format_1_is_read_and_damage_is_counted() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("state.json"), r#"{"version":1,"settled":6,"dropped":2}"#).unwrap();
    let lines = "ab-5 event 5\nab-6 event 6\nab-7 event {\"bro\0\0\nab-8 event 8\n";
    fs::write(folder.path().join("00000000000000000005.spool"), lines).unwrap();
    fs::write(folder.path().join("00000000000000000011.spool"), "cd-11 health 11\n").unwrap();
    let mut spool = Spool::open(folder.path(), 1 << 20).unwrap();
    assert_eq!((spool.find("ab-8").unwrap(), spool.find("ef-8").unwrap()), (Some(8), None));
    assert_eq!((drain(&mut spool), spool.dropped()), (vec![6, 8, 11], 5));
}

#[test]
fn a_later_format_is_refused_and_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("state.json");
    fs::write(&state, r#"{"version":2,"settled":[]}"#).unwrap();
    assert!(Spool::open(folder.path(), 1000).unwrap_err().to_string().contains("format 2"));
    assert_eq!(fs::read_to_string(state).unwrap(), r#"{"version":2,"settled":[]}"#);
}

#[test]
fn messages_on_their_way_during_an_overflow_are_not_counted_as_dropped() {
    let folder = tempfile::tempdir().unwrap();
    let mut spool = Spool::open(folder.path(), 3000).unwrap();
    fill(&mut spool, 0..3);
    assert_eq!(spool.oldest(10).unwrap().len(), 3);
    fill(&mut spool, 3..200);
    spool.confirm(0..3);
    assert_eq!(3 + drain(&mut spool).len() as u64 + spool.dropped(), 200);
}

#[test]
fn a_segment_deleted_by_hand_costs_only_its_own_messages() {
    let folder = tempfile::tempdir().unwrap();
    let mut spool = Spool::open(folder.path(), 1 << 20).unwrap();
    fill(&mut spool, 0..3);
    fs::remove_file(&segment_files(folder.path())[0]).unwrap();
    assert!(drain(&mut spool).is_empty());
    fill(&mut spool, 3..5);
    assert_eq!((drain(&mut spool), spool.dropped()), (vec![3, 4], 3));
}

#[test]
fn a_spool_of_version_0_1_0_is_delivered_before_what_is_added() {
    let (folder, old) = (tempfile::tempdir().unwrap(), "tests/cli/release/0.1.0/spool/roof");
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(old).read_dir().unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
    }
    let written = fs::read_to_string(&segment_files(folder.path())[0]).unwrap();
    let mut spool = Spool::open(folder.path(), 1 << 20).unwrap();
    fill(&mut spool, 7..8);
    let records = spool.oldest(7).unwrap();
    let lines = records.iter().map(|record| format!("{} {} {}\n", record.id, record.kind, record.body));
    assert_eq!(lines.collect::<String>(), written);
    spool.confirm(0..7);
    assert_eq!(drain(&mut spool), [7]);
}
