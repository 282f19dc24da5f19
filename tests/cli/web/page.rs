//! The live page in a real browser.

use super::browser::{Browser, ENTER};
use crate::run::running::{Running, eventually, signal};

/// WebDriver's codes for keys.
const HOME: &str = "\u{e011}";
const LEFT: &str = "\u{e012}";

#[test]
#[ignore = "needs chromium and chromedriver"]
fn the_label_appears_changes_and_survives_a_reconnect() {
    let [alamouti, three_streams] = ["AL", "SM3"].map(|code| signal(code, 600));
    let browser = Browser::start();
    let running = Running::serving("0", &[]);
    let address = running.address();
    browser.visit(&address);
    eventually("an idle page", || browser.shows("source", "4 antennas").and(browser.shows("meaning", "Waiting")));

    running.feed_until(&alamouti, "AL", || browser.shows("meaning", "Alamouti SFBC, 2 transmit antennas"));
    running.feed_until(&alamouti, "its evidence", || browser.shows("signature-key", "Signature of AL"));
    browser.press("spectrum-plot", "++");
    running.feed_until(&three_streams, "SM3", || browser.shows("meaning", "Spatial multiplexing, 3 streams"));
    eventually("the stall", || browser.shows("banner", "Stalled"));

    browser.press("timeline", HOME);
    eventually("the first moment", || browser.shows("moment", "Alamouti"));
    assert!(browser.text("signature-key").contains("Signature of AL"));
    browser.press("follow", ENTER);
    eventually("the latest moment", || browser.shows("signature-key", "SM3 has none"));
    assert_eq!(browser.complaints(), [""; 0]);

    drop(running);
    eventually("the loss", || browser.shows("banner", "Disconnected"));
    let running = Running::serving(&address, &["--method", "paper", "--fft", "128"]);
    running.feed_until(&alamouti, "recovery", || browser.shows("connection", "Receiving"));
    running.feed_until(&alamouti, "the paper's evidence", || browser.shows("signature-title", "Signal dimensions"));
    assert!(browser.text("readout").contains("Zoom 4×"));
    running.end_input().succeeded();
    eventually("the end", || browser.shows("banner", "Finished"));

    // The browser itself logs each attempt to reach a server that is down.
    let mut complaints = browser.complaints();
    complaints.retain(|complaint| !complaint.contains("api/view - Failed to load resource: net::ERR_"));
    assert_eq!(complaints, [""; 0]);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn on_a_phone_it_fits_pauses_and_shows_names_as_text() {
    let [alamouti, noise] = ["AL", "none"].map(|code| signal(code, 600));
    let browser = Browser::start();
    browser.become_phone();
    let code = r#"identify.codes={ name = "<i>x</i>", table = ["a b", "b a"] }"#;
    // The hints spare a blind search through half a second of noise.
    let running = Running::serving("0", &["--set", code, "--fft", "128", "--cp", "10"]);
    browser.visit(&running.address());
    running.feed_until(&alamouti, "the custom code's score", || browser.shows("scores", "<i>x</i>"));
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth"), 360);

    browser.press("spectrum-plot", LEFT);
    running.feed_until(&alamouti, "the cursor's read-out", || browser.shows("readout", "dBFS"));

    eventually("AL", || browser.shows("label", "AL"));
    browser.click("pause");
    let title_says_none = || browser.evaluate("document.title").as_str()?.starts_with("none").then_some(());
    running.feed_until(&noise, "the signal to go", title_says_none);
    assert_eq!(browser.text("label"), "AL");
    browser.click("pause");
    eventually("the page to catch up", || browser.shows("meaning", "No OFDM signal"));
    assert_eq!(browser.complaints(), [""; 0]);
}
