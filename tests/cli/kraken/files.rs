//! `replay` of Heimdall's `.iqf` files.

use std::{fs, path::Path};

use super::{
    codes, gaps,
    heimdall::{BLOCK, Chain, FRAME, Frame, signal},
    totals,
};
use crate::support::{Run, sfbcscope};

/// As Heimdall's recorder saves a frame: with the rest of its receive buffer.
fn saved(frame: Frame) -> Vec<u8> {
    [frame.0, vec![0; 1 << 18]].concat()
}

fn replay(folder: &Path, names: &[impl AsRef<Path>]) -> Run {
    Run::of(sfbcscope().current_dir(folder).args(["replay", "--json"]).args(names.iter().map(AsRef::as_ref)))
}

#[test]
fn files_a_folder_and_one_joined_file_replay_alike_in_frame_order() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("frames")).unwrap();
    let mut chain = Chain::new(signal("SFBC2", 13));
    let mut frames: Vec<Frame> =
        (0..13).map(|index| if index == 8 { chain.calibration() } else { chain.data() }).collect();
    frames.remove(3);
    let files: Vec<Vec<u8>> = frames.into_iter().map(saved).collect();
    let mut names: Vec<String> = (0..files.len()).map(|index| format!("frames/VEGAM_{index}.iqf")).collect();
    names.iter().zip(&files).for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    fs::write(folder.path().join("joined.bin"), files.concat()).unwrap();
    names.sort();

    let run = replay(folder.path(), &names).succeeded();
    assert_eq!(gaps(&run), [(3 * FRAME, Some(FRAME)), (8 * FRAME, Some(BLOCK))]);
    for name in ["frames", "joined.bin"] {
        assert_eq!(replay(folder.path(), &[name]).succeeded().lines("decision"), run.lines("decision"), "{name}");
    }
    assert_eq!((totals(&run), codes(&run)), (("SFBC2".into(), 11 * FRAME, FRAME + BLOCK), vec!["SFBC2".into()]));
    assert!(run.lines("decision")[0]["time"].as_str().unwrap().starts_with("2025-01-01T00:00:00"));
}

#[test]
fn a_frame_cut_short_is_skipped_and_named() {
    let folder = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(signal("AL", 2));
    fs::write(folder.path().join("a.iqf"), chain.data().0).unwrap();
    let second = chain.data().0;
    for length in [0, 2, 500, 1024, second.len() - 1] {
        fs::write(folder.path().join("b.iqf"), &second[..length]).unwrap();
        let run = replay(folder.path(), &["b.iqf", "a.iqf"]).succeeded();
        assert_eq!(totals(&run).1, FRAME);
        assert!(run.events("truncated")[0]["message"].as_str().unwrap().starts_with("b.iqf"));
        replay(folder.path(), &["b.iqf"]).refused(&["b.iqf", "no whole frame"]);
    }
}

#[test]
fn files_that_cannot_be_one_recording_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut chain = Chain::new(signal("none", 1));
    let files = [
        ("good.iqf", chain.data().0),
        ("slower.iqf", chain.data().with(56, 120_000).0),
        ("noise.iqf", chain.calibration().0),
        ("huge.iqf", chain.data().with(64, u32::MAX).0),
        ("text.iqf", b"not a frame".to_vec()),
    ];
    files.iter().for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes).unwrap());
    replay(folder.path(), &["good.iqf", "slower.iqf"]).refused(&["slower.iqf", "120000"]);
    replay(folder.path(), &["good.iqf", "good.iqf"]).refused(&["give it once"]);
    replay(folder.path(), &["noise.iqf"]).refused(&["noise.iqf", "calibrating"]);
    replay(folder.path(), &["huge.iqf"]).refused(&["huge.iqf", "kraken.max_frame_mb"]);
    replay(folder.path(), &["text.iqf"]).refused(&["text.iqf", "sync word"]);
    replay(folder.path(), &["good.iqf", "absent.iqf"]).refused(&["absent.iqf"]);
}
