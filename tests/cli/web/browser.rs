//! Headless Chromium, driven through chromedriver on loopback.

use std::{
    env,
    path::Path,
    process::{Child, Command, Stdio},
};

use serde_json::{Value, json};
use tempfile::TempDir;

use super::agent;
use crate::run::running::Lines;

/// The resolver rule keeps the browser itself, and any slip in the page, off the network.
const FLAGS: [&str; 10] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1280,1200",
];

/// WebDriver's name for the id of an element.
const ELEMENT: &str = "element-6066-11e4-a52e-4f735466cecf";

/// WebDriver's code for the key. Unlike a click, it cannot miss a button that a banner has just moved.
pub const ENTER: &str = "\u{e007}";

pub struct Browser {
    driver: Child,
    url: String,
    profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let spawned = Command::new("chromedriver").arg("--port=0").stdout(Stdio::piped()).spawn();
        let mut driver = spawned.expect("chromedriver is on PATH (Debian: chromium and chromium-driver)");
        let port = Lines::of(driver.stdout.take().unwrap()).after("started successfully on port ");
        let url = format!("http://127.0.0.1:{}/session", port.trim_end_matches('.'));
        let mut browser = Self { driver, url, profile: TempDir::new().unwrap() };

        let mut flags = FLAGS.map(String::from).to_vec();
        flags.push(format!("--user-data-dir={}", browser.profile.path().display()));
        // Chromium's sandbox refuses to run as root.
        if Command::new("id").arg("-u").output().is_ok_and(|id| id.stdout == b"0\n") {
            flags.push("--no-sandbox".into());
        }
        let mut options = json!({"args": flags});
        if let Ok(binary) = env::var("CHROMIUM") {
            options["binary"] = binary.into();
        }
        let wanted = json!({"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "WARNING"}});
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.url += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    #[track_caller]
    fn post(&self, path: &str, body: Value) -> Value {
        let mut response = agent().post(format!("{}{path}", self.url)).send_json(body).unwrap();
        let mut answer: Value = response.body_mut().read_json().unwrap();
        assert!(response.status().is_success(), "{path}: {answer}");
        answer["value"].take()
    }

    pub fn visit(&self, address: &str) {
        self.post("/url", json!({"url": format!("http://{address}/")}));
    }

    pub fn open(&self, file: &Path) {
        self.post("/url", json!({"url": format!("file://{}", file.display())}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post("/execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// What the element with this id shows; nothing if it is hidden or not there.
    pub fn text(&self, id: &str) -> String {
        let text =
            self.evaluate(&format!("(e => e?.checkVisibility() ? e.innerText : '')(document.getElementById('{id}'))"));
        text.as_str().unwrap().to_owned()
    }

    pub fn shows(&self, id: &str, words: &str) -> Option<()> {
        self.text(id).contains(words).then_some(())
    }

    fn act_on(&self, id: &str, action: &str, body: Value) {
        let element = self.post("/element", json!({"using": "css selector", "value": format!("#{id}")}));
        self.post(&format!("/element/{}/{action}", element[ELEMENT].as_str().unwrap()), body);
    }

    pub fn click(&self, id: &str) {
        self.act_on(id, "click", json!({}));
    }

    pub fn press(&self, id: &str, keys: &str) {
        self.act_on(id, "value", json!({"text": keys}));
    }

    pub fn become_phone(&self) {
        let screen = json!({"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": true});
        self.post("/goog/cdp/execute", json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": screen}));
    }

    /// The console's warnings and errors since the last call.
    pub fn complaints(&self) -> Vec<String> {
        let entries = self.post("/se/log", json!({"type": "browser"}));
        entries.as_array().unwrap().iter().map(|entry| entry["message"].to_string()).collect()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = agent().delete(&self.url).call();
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
