//! Works out from the configuration which channel of which device is each antenna.

use crate::{Error, MAX_ANTENNAS, Result};

/// A receive channel of a device, and its place in the array.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Chain {
    pub channel: usize,
    pub antenna: usize,
}

/// The chains of each device, given how many channels each has.
///
/// `wanted` applies to each device if all have those channels, and otherwise counts on from one device to the next.
/// A device's chains come in the order of its channels, the only order that some drivers take.
pub(super) fn chains(counts: &[usize], wanted: &[usize]) -> Result<Vec<Vec<Chain>>> {
    let all: Vec<(usize, usize)> = counts
        .iter()
        .enumerate()
        .flat_map(|(device, &count)| (0..count).map(move |channel| (device, channel)))
        .collect();
    let refuse = |problem: String| Err(Error::input(format!("radio.channels (--channels): {problem}")));
    let picked = match wanted.iter().max() {
        None => all,
        Some(highest) if counts.iter().all(|count| highest < count) => {
            (0..counts.len()).flat_map(|device| wanted.iter().map(move |&channel| (device, channel))).collect()
        }
        Some(&highest) if highest < all.len() => wanted.iter().map(|&index| all[index]).collect(),
        Some(highest) => {
            return refuse(format!("there is no channel {highest}; choose from 0 to {}", all.len().saturating_sub(1)));
        }
    };
    if picked.len() > MAX_ANTENNAS {
        return refuse(format!("that makes {} antennas; choose at most {MAX_ANTENNAS}", picked.len()));
    }
    let mut chains = vec![Vec::new(); counts.len()];
    for (antenna, (device, channel)) in picked.into_iter().enumerate() {
        chains[device].push(Chain { channel, antenna });
    }
    chains.iter_mut().for_each(|chains| chains.sort_by_key(|chain| chain.channel));
    match chains.iter().position(Vec::is_empty) {
        Some(device) => refuse(format!("none is on device {}; add one or leave that device out", device + 1)),
        None => Ok(chains),
    }
}

/// A setting given once for all antennas, once for each or not at all, as one value per antenna.
pub(super) fn per_antenna<'a, T>(key: &str, values: &'a [T], antennas: usize) -> Result<Vec<Option<&'a T>>> {
    if values.len() > 1 && values.len() != antennas {
        let count = values.len();
        return Err(Error::input(format!(
            "{key}: {count} values for {antennas} antennas; give one for all, or one each"
        )));
    }
    Ok((0..antennas).map(|antenna| values.get(antenna).or(values.first())).collect())
}

#[cfg(test)]
mod tests {
    use super::{chains, per_antenna};

    fn plan(counts: &[usize], wanted: &[usize]) -> Vec<Vec<(usize, usize)>> {
        let devices = chains(counts, wanted).unwrap();
        devices.iter().map(|chains| chains.iter().map(|chain| (chain.channel, chain.antenna)).collect()).collect()
    }

    #[test]
    fn channels_apply_to_each_device_or_count_across_them() {
        assert_eq!(plan(&[2, 1], &[]), [vec![(0, 0), (1, 1)], vec![(0, 2)]]);
        assert_eq!(plan(&[4, 2], &[1, 0]), [[(0, 1), (1, 0)], [(0, 3), (1, 2)]]);
        assert_eq!(plan(&[2, 2], &[3, 0, 1]), [vec![(0, 1), (1, 2)], vec![(1, 0)]]);
    }

    #[test]
    fn impossible_choices_are_refused() {
        let cases: [(&[usize], &[usize], &str); 3] =
            [(&[2], &[2], "from 0 to 1"), (&[2, 2], &[2, 3], "device 1"), (&[12, 12], &[], "24 antennas")];
        for (counts, wanted, words) in cases {
            assert!(chains(counts, wanted).unwrap_err().to_string().contains(words), "{words}");
        }
    }

    #[test]
    fn a_setting_is_for_all_antennas_or_for_each() {
        assert_eq!(per_antenna::<u8>("gain", &[], 2), Ok(vec![None, None]));
        assert_eq!(per_antenna("gain", &[7], 2), Ok(vec![Some(&7), Some(&7)]));
        assert_eq!(per_antenna("gain", &[7, 8], 2), Ok(vec![Some(&7), Some(&8)]));
        assert!(per_antenna("gain", &[7, 8], 3).is_err());
    }
}
