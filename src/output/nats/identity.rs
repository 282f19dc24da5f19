//! A sensor's name and the place of its spool, where the configuration leaves them open.

use std::{env, fs, path::PathBuf};

use crate::{
    Error, Result,
    config::nats::{NatsConfig, is_name, is_name_character},
};

pub(super) fn sensor_name(config: &NatsConfig) -> Result<String> {
    let from_host = || {
        let host = fs::read_to_string("/proc/sys/kernel/hostname").ok();
        let host = host.or_else(|| ["HOSTNAME", "COMPUTERNAME"].iter().find_map(|name| env::var(name).ok()))?;
        Some(host.trim().replace(|character| !is_name_character(character), "-")).filter(|name| is_name(name))
    };
    let name = config.sensor.clone().or_else(from_host);
    name.ok_or_else(|| Error::input("nats.sensor: this machine has no usable name; give the sensor one"))
}

pub(super) fn spool_directory(config: &NatsConfig, sensor: &str) -> Result<PathBuf> {
    // systemd lists several state directories as in PATH.
    let absolute = |name| env::split_paths(&env::var_os(name)?).next().filter(|path| path.is_absolute());
    let of_user = || absolute("XDG_STATE_HOME").or_else(|| Some(env::home_dir()?.join(".local/state")));
    let state = || absolute("STATE_DIRECTORY").or_else(|| Some(of_user()?.join("sfbcscope")));
    let spools = config.spool_directory.clone().or_else(|| Some(state()?.join("spool")));
    let spools = spools.ok_or_else(|| Error::input("nats.spool_directory: there is no home folder; name a folder"))?;
    Ok(spools.join(sensor))
}
