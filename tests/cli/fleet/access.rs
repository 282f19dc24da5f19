//! Logins and TLS. Every key and certificate is made for the one test.

use std::{fs, path::Path, process::Command};

use super::{IMPATIENT, Site, server::Server};
use crate::{
    run::running::Running,
    support::{Run, sfbcscope},
};

const SECRET: &str = "hush/hush@7";

fn settings(pairs: &[&str]) -> Vec<String> {
    pairs.iter().flat_map(|pair| ["--set".to_owned(), format!("nats.{pair}")]).collect()
}

fn watch(site: &Site, pairs: &[&str]) -> Run {
    let mut command = sfbcscope();
    command.current_dir(&site.folder).env("RUST_LOG", "trace").args(["watch", "--once", "--json", "--nats", &site.url]);
    Run::of(command.args(settings(pairs)))
}

#[track_caller]
fn assert_discreet(run: &Run, secret: &str) {
    assert!(!run.stdout.contains(secret) && !run.stderr.contains(secret), "{}{}", run.stdout, run.stderr);
}

/// A sensor and a watcher both get in, with every log switched on.
#[track_caller]
fn assert_admitted(site: &Site, name: &str, pairs: &[&str], secret: &str) {
    let sensor = Run::of(site.sensor(name, "signal.cf32").env("RUST_LOG", "trace").args(settings(pairs))).succeeded();
    let watcher = watch(site, pairs).succeeded();
    assert!(watcher.lines("summary").iter().any(|summary| summary["sensor"] == name), "{}", sensor.stderr);
    [sensor, watcher].iter().for_each(|run| assert_discreet(run, secret));
}

#[track_caller]
fn assert_turned_away(site: &Site, pairs: &[&str], words: &str) {
    let run = watch(site, pairs);
    assert!(run.status == Some(1) && run.stderr.lines().last().unwrap().contains(words), "{}", run.stderr);
    assert_discreet(&run, "hush");
}

#[test]
#[ignore = "needs nats-server"]
fn a_password_works_in_the_url_or_a_file_and_is_never_shown() {
    let server = Server::start(&format!("authorization {{ user: ann, password: \"{SECRET}\" }}"));
    let mut site = Site::new(server.url(), 200);
    fs::write(site.folder.path().join("password"), format!("\u{feff}{SECRET}\r\n")).unwrap();
    assert_admitted(&site, "by-file", &["user=ann", "password_file=password"], "hush");
    assert_turned_away(&site, &[], "check the login");
    for (name, password) in [("plain", SECRET), ("escaped", "hush%2Fhush%407")] {
        site.url = format!("nats://ann:{password}@127.0.0.1:{}", server.port);
        assert_admitted(&site, name, &[], "hush");
    }
    assert_discreet(
        &Run::of(sfbcscope().args(["config", "--set", &format!("nats.url={}", site.url)])).succeeded(),
        "hush",
    );

    site.url = format!("nats://ann:hush-wrong@127.0.0.1:{}", server.port);
    assert_turned_away(&site, &[], "check the login");
    let sensor = Running::start(site.sensor("refused", "-").args(IMPATIENT));
    sensor.feed(&fs::read(site.folder.path().join("signal.cf32")).unwrap());
    sensor.stderr.after("check the login");
    assert_discreet(&sensor.end_input().succeeded(), "hush");
}

#[test]
#[ignore = "needs nats-server"]
fn a_token_works_in_the_url_or_a_file() {
    let server = Server::start(&format!("authorization {{ token: \"{SECRET}\" }}"));
    let mut site = Site::new(server.url(), 200);
    fs::write(site.folder.path().join("token"), SECRET).unwrap();
    assert_admitted(&site, "by-file", &["token_file=token"], "hush");
    site.url = format!("{SECRET}@127.0.0.1:{}", server.port);
    assert_admitted(&site, "by-url", &[], "hush");
}

#[test]
#[ignore = "needs nats-server"]
fn an_nkey_with_only_the_documented_permissions_is_enough() {
    let manual = fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/docs/fleet.md")).unwrap();
    let example = manual.split("```").find(|block| block.contains("authorization {")).unwrap();
    let [sensor, watcher] = [(); 2].map(|()| nkeys::KeyPair::new_user());
    let example = example.replace("UROOF...", &sensor.public_key()).replace("UDESK...", &watcher.public_key());
    let server = Server::start(example.trim_start_matches("text"));
    let site = Site::new(server.url(), 200);
    for (name, key) in [("sensor.nk", &sensor), ("watcher.nk", &watcher)] {
        fs::write(site.folder.path().join(name), format!("{}\n{}\n", key.seed().unwrap(), key.public_key())).unwrap();
    }
    let run =
        Run::of(site.sensor("roof", "signal.cf32").env("RUST_LOG", "trace").args(settings(&["nkey_file=sensor.nk"])));
    assert_discreet(&run.succeeded(), &sensor.seed().unwrap());
    assert_eq!(watch(&site, &["nkey_file=watcher.nk"]).succeeded().summary()["sensor"], "roof");
}

fn make_certificate(folder: &Path, name: &str, signer: Option<&str>) {
    let mut arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} -keyout {name}.key -out {name}.pem"
    );
    if let Some(signer) = signer {
        arguments += &format!(" -CA {signer}.pem -CAkey {signer}.key");
        arguments += " -addext basicConstraints=CA:FALSE -addext subjectAltName=IP:127.0.0.1";
    }
    Run::of(Command::new("openssl").current_dir(folder).args(arguments.split(' '))).succeeded();
}

#[test]
#[ignore = "needs nats-server and openssl"]
fn tls_checks_both_ends() {
    let mut site = Site::new(String::new(), 200);
    let folder = site.folder.path().to_owned();
    for (name, signer) in [("ca", None), ("stranger", None), ("server", Some("ca")), ("client", Some("ca"))] {
        make_certificate(&folder, name, signer);
    }
    let [certificate, key, ca] = ["server.pem", "server.key", "ca.pem"].map(|name| folder.join(name));
    let server = Server::start(&format!(
        "tls {{ cert_file: {certificate:?}, key_file: {key:?}, ca_file: {ca:?}, verify: true }}"
    ));
    site.url = format!("tls://127.0.0.1:{}", server.port);
    let all = ["ca_file=ca.pem", "cert_file=client.pem", "key_file=client.key"];
    assert_admitted(&site, "roof", &all, "PRIVATE");
    assert_turned_away(&site, &["ca_file=stranger.pem", all[1], all[2]], "certificate");
    assert_turned_away(&site, &all[..1], "cannot connect");

    let plain = Server::start("");
    site.url = format!("nats://hush@127.0.0.1:{}", plain.port);
    assert_turned_away(&site, &all[..1], "does not offer it");
}

#[test]
#[ignore = "needs nats-server"]
fn a_login_that_cannot_work_is_refused_without_showing_it() {
    let server = Server::start("");
    let site = Site::new(server.url(), 100);
    fs::write(site.folder.path().join("wrong"), "hush").unwrap();
    let cases: [(&[&str], &str); 6] = [
        (&["token_file=hush"], "nats.token_file"),
        (&["password=hush"], "password"),
        (&["user=ann"], "nats.password_file"),
        (&["nkey_file=wrong"], "seed"),
        (&["credentials_file=wrong"], ".creds"),
        (&["ca_file=wrong"], "PEM"),
    ];
    for (pairs, words) in cases {
        let run = Run::of(site.sensor("roof", "signal.cf32").args(settings(pairs)));
        run.refused(&[words]);
        assert_discreet(&run, "hush");
    }
    let run = Run::of(sfbcscope().args(["watch", "--nats", "nats://ann:hush"]));
    run.refused(&["--nats"]);
    assert_discreet(&run, "hush");
}
