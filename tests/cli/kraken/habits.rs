//! What Heimdall does beyond its protocol.

use std::{
    fs,
    io::{self, Read, Write},
    net::TcpListener,
    thread,
    time::Duration,
};

use super::{
    codes,
    heimdall::{BLOCK, Chain, FRAME, Frame, Heimdall, ROW_BYTES, Step, signal},
    live_for, totals,
};
use crate::support::{Run, sfbcscope};

/// Tuner 2 loses 768 samples in the fourth frame with the flags still set, and a calibration after the sixth mends it.
fn slipping_frames() -> Vec<Frame> {
    let mut samples = signal("SA", 10);
    for row in 3 * FRAME + 5000..6 * FRAME {
        let at = row as usize * ROW_BYTES + 2 * 8;
        samples.copy_within(at + 768 * ROW_BYTES..at + 768 * ROW_BYTES + 8, at);
    }
    let mut chain = Chain::new(samples);
    (0..10).map(|index| if index == 6 { chain.calibration() } else { chain.data() }).collect()
}

#[test]
fn a_tuner_that_slips_between_calibrations_is_realigned() {
    let frames = slipping_frames();
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("frames.iqf");
    fs::write(&file, frames.iter().flat_map(|frame| frame.0.clone()).collect::<Vec<_>>()).unwrap();
    let server = Heimdall::start(frames.into_iter().map(Step::from));
    let live = Run::of(&mut live_for(&server, 9 * FRAME + BLOCK)).succeeded();
    let replay = Run::of(sfbcscope().args(["replay", "--json"]).arg(file)).succeeded();
    for run in [&live, &replay] {
        let shifts = [run.events("slip"), run.events("align")].concat();
        let said: Vec<&str> = shifts.iter().map(|event| event["message"].as_str().unwrap()).collect();
        assert!(matches!(said[..], [only] if only.starts_with("antenna 2 was 768 samples ahead")), "{said:?}");
        let (_, samples, dropped) = totals(run);
        assert_eq!(samples + dropped, 9 * FRAME + BLOCK);
    }
    assert_eq!([codes(&live), codes(&replay)], [["SA"]; 2]);
}

#[test]
fn the_iq_flag_counts_only_until_heimdall_is_tracking() {
    let mut chain = Chain::new(signal("AL", 4));
    let steps = [4, 6, 6, 6].map(|state| chain.data().with(240, 0).with(244, state).into());
    let run = Run::of(live_for(&Heimdall::start(steps), 4 * FRAME).args(["--set", "kraken.start_timeout=20"]));
    assert_eq!(totals(&run.succeeded()).1, 3 * FRAME);
}

/// The real server sends the header and then the samples, and dies of SIGPIPE if the client has left by then.
#[test]
fn the_last_frame_asked_for_is_taken_before_leaving() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    let mut chain = Chain::new(signal("AL", 4));
    let server = thread::spawn(move || -> io::Result<()> {
        let (mut client, _) = listener.accept()?;
        for index in 0.. {
            if client.read(&mut [0; 1024])? == 0 {
                break;
            }
            // The run needs no more than three frames, and is over while the next is awaited.
            thread::sleep(Duration::from_millis(if index < 3 { 0 } else { 1500 }));
            let frame = chain.data().0;
            client.write_all(&frame[..1024])?;
            thread::sleep(Duration::from_millis(10));
            client.write_all(&frame[1024..])?;
        }
        Ok(())
    });
    let options = ["--duration", "0.2", "--set", "kraken.stall_timeout=10"];
    Run::of(sfbcscope().args(["live", "--kraken", &address]).args(options)).succeeded();
    server.join().unwrap().expect("the server could send every frame");
}
