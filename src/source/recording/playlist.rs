//! Turns what the files hold and what the options choose into what is played.

use jiff::SignedDuration;
use tracing::info;

use super::{
    layout::{Recording, Stated, Track},
    player::{Playlist, Warned},
    reader::Route,
    timeline,
};
use crate::{
    Error, MAX_ANTENNAS, Result, SourceInfo,
    config::{replay::ReplayConfig, units::Hertz},
};

/// The antennas to replay, as indices among the `stored` ones.
pub(super) fn chosen_antennas(name: &str, stored: usize, options: &ReplayConfig) -> Result<Vec<usize>> {
    if let Some(missing) = options.channels.iter().find(|&&channel| channel >= stored) {
        let last = stored - 1;
        return Err(Error::input(format!("{name}: there is no antenna {missing}; give --channels from 0 to {last}")));
    }
    if options.channels.is_empty() && stored > MAX_ANTENNAS {
        return Err(Error::input(format!(
            "{name}: it holds {stored} antennas and the receiver combines up to {MAX_ANTENNAS}; choose some, \
             such as --channels 0,1,2,3"
        )));
    }
    Ok(if options.channels.is_empty() { (0..stored).collect() } else { options.channels.clone() })
}

pub(super) fn arrange(name: String, recording: &Recording, options: &ReplayConfig) -> Result<Playlist> {
    let stored = recording.tracks.iter().map(|track| track.antennas).sum();
    let chosen = chosen_antennas(&name, stored, options)?;
    let (tracks, routes): (Vec<_>, Vec<_>) = route(&recording.tracks, &chosen).into_iter().unzip();
    let rate = recording.rate.map(|rate| rate.value);
    let whole = timeline::stretches(&tracks, rate);
    let Some(length) = whole.last().map(timeline::Stretch::end) else {
        let emptiest = tracks.iter().map(|track| &track.values.blob).min_by_key(|blob| blob.len.unwrap_or(u64::MAX));
        let name = emptiest.map_or(&name, |blob| &blob.name);
        return Err(Error::input(format!(
            "{name}: it is empty or shorter than one sample, so there are no samples to replay"
        )));
    };
    let (start, count) = options.excerpt(rate)?;
    let (stretches, origin) = timeline::excerpt(whole, start, count);
    let (Some(first), Some(last)) = (stretches.first(), stretches.last()) else {
        let seconds = rate.map_or(String::new(), |rate| format!(" ({:.6} s)", length as f64 / rate));
        return Err(Error::input(format!(
            "{name}: --start and --duration select no samples from its {length}{seconds}; choose a part that it has"
        )));
    };
    let skipped = if origin == 0 { Some(0.0) } else { rate.map(|rate| origin as f64 / rate) };
    let skipped = skipped.and_then(|seconds| SignedDuration::try_from_secs_f64(seconds).ok());
    let info = SourceInfo {
        center_frequency: first.frequency.or(recording.frequency.map(|frequency| frequency.value)),
        start_time: recording.start_time.zip(skipped).and_then(|(time, skipped)| time.checked_add(skipped).ok()),
        total_samples: (!last.is_endless()).then(|| last.end()),
        full_scale: full_scale(&tracks),
        name,
        ..SourceInfo::new(chosen.len(), rate)
    };
    log(&info, recording, &tracks[0]);
    Ok(Playlist { info, tracks: tracks.into_iter().zip(routes).collect(), stretches, warned: Warned::new() })
}

/// The tracks that hold a chosen antenna, each with where its antennas go.
fn route(tracks: &[Track], chosen: &[usize]) -> Vec<(Track, Vec<Route>)> {
    let mut first = 0;
    let routed = tracks.iter().filter_map(|track| {
        let own = first..first + track.antennas;
        first = own.end;
        let inside = chosen.iter().enumerate().filter(|(_, antenna)| own.contains(antenna));
        let routes: Vec<_> = inside.map(|(output, antenna)| Route { stored: antenna - own.start, output }).collect();
        (!routes.is_empty()).then(|| (track.clone(), routes))
    });
    routed.collect()
}

/// The largest positive value of the coarsest integer type; floats do not say where the converter clipped.
fn full_scale(tracks: &[Track]) -> Option<f32> {
    tracks.iter().try_fold(1.0_f32, |lowest, track| {
        let encoding = track.values.encoding;
        // A MAT-file may store doubles as integers, which leaves the gain at 1.
        let is_converter_output =
            !encoding.datatype.number.is_float() && track.quadrature.is_none() && encoding.gain < 1.0;
        is_converter_output.then(|| lowest.min((1.0 - encoding.gain) as f32))
    })
}

fn log(info: &SourceInfo, recording: &Recording, track: &Track) {
    let figure = |what: &str, figure: Option<Stated<f64>>, flag: &str| match figure {
        Some(Stated { value, by }) => format!("{what} {} (from {by})", Hertz(value)),
        None => format!("no {what} (give {flag})"),
    };
    info!(
        "{}: {} antenna{} of {} (from {}), {}, {}",
        info.name,
        info.antennas,
        if info.antennas == 1 { "" } else { "s" },
        track.values.encoding.datatype,
        recording.datatype_by,
        figure("sample rate", recording.rate, "--rate"),
        figure("frequency", recording.frequency, "--freq"),
    );
}
