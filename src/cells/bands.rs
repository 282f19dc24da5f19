//! From a frequency to its operating band and channel number.

/// LTE's downlink bands: number, lowest frequency in MHz, and first and last channel (TS 36.101, table 5.7.3-1).
#[rustfmt::skip]
const LTE: [(u16, f64, u32, u32); 56] = [
    (1, 2110.0, 0, 599), (2, 1930.0, 600, 1199), (3, 1805.0, 1200, 1949), (4, 2110.0, 1950, 2399),
    (5, 869.0, 2400, 2649), (7, 2620.0, 2750, 3449), (8, 925.0, 3450, 3799), (11, 1475.9, 4750, 4949),
    (12, 729.0, 5010, 5179), (13, 746.0, 5180, 5279), (14, 758.0, 5280, 5379), (17, 734.0, 5730, 5849),
    (18, 860.0, 5850, 5999), (19, 875.0, 6000, 6149), (20, 791.0, 6150, 6449), (21, 1495.9, 6450, 6599),
    (22, 3510.0, 6600, 7399), (24, 1525.0, 7700, 8039), (25, 1930.0, 8040, 8689), (26, 859.0, 8690, 9039),
    (27, 852.0, 9040, 9209), (28, 758.0, 9210, 9659), (29, 717.0, 9660, 9769), (30, 2350.0, 9770, 9869),
    (31, 462.5, 9870, 9919), (32, 1452.0, 9920, 10_359), (33, 1900.0, 36_000, 36_199), (34, 2010.0, 36_200, 36_349),
    (38, 2570.0, 37_750, 38_249), (39, 1880.0, 38_250, 38_649), (40, 2300.0, 38_650, 39_649),
    (41, 2496.0, 39_650, 41_589), (42, 3400.0, 41_590, 43_589), (43, 3600.0, 43_590, 45_589),
    (44, 703.0, 45_590, 46_589), (45, 1447.0, 46_590, 46_789), (48, 3550.0, 55_240, 56_739),
    (50, 1432.0, 58_240, 59_089), (51, 1427.0, 59_090, 59_139), (52, 3300.0, 59_140, 60_139),
    (53, 2483.5, 60_140, 60_254), (65, 2110.0, 65_536, 66_435), (66, 2110.0, 66_436, 67_335),
    (67, 738.0, 67_336, 67_535), (68, 753.0, 67_536, 67_835), (69, 2570.0, 67_836, 68_335),
    (70, 1995.0, 68_336, 68_585), (71, 617.0, 68_586, 68_935), (72, 461.0, 68_936, 68_985),
    (73, 460.0, 68_986, 69_035), (74, 1475.0, 69_036, 69_465), (75, 1432.0, 69_466, 70_315),
    (76, 1427.0, 70_316, 70_365), (85, 728.0, 70_366, 70_545), (87, 420.0, 70_546, 70_595), (88, 422.0, 70_596, 70_645),
];
const TDD_BANDS: std::ops::RangeInclusive<u16> = 33..=53;
const LTE_RASTER_HZ: f64 = 100e3;
/// NR's bands that have the number and the frequencies of one of LTE's, and its others in MHz (TS 38.104, table 5.2-1).
const SHARED_WITH_NR: [u16; 30] =
    [1, 2, 3, 5, 7, 8, 12, 13, 14, 18, 20, 25, 26, 28, 29, 30, 34, 38, 39, 40, 41, 48, 50, 51, 53, 66, 70, 71, 75, 76];
const NR_ALONE: [(u16, f64, f64); 3] = [(78, 3300.0, 3800.0), (77, 3300.0, 4200.0), (79, 4400.0, 5000.0)];
/// A frequency further than this from the raster gets no channel: a quarter of LTE's step, and of NR's finest.
const OFF_RASTER_HZ: f64 = 25e3;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Channel {
    pub frequency_hz: f64,
    /// Bands overlap, and only system information that is not read says which a cell uses.
    pub bands: Vec<u16>,
    /// LTE's EARFCN in the first of the bands, or NR's GSCN.
    pub number: Option<u32>,
}

/// `clock_error` is the sample clock's, as a ratio. Most radios tune from the same crystal, so it shows which point of the
/// raster is meant even when the radio is out by more than half a step.
pub(super) fn lte(measured_hz: f64, clock_error: f64, tdd: bool, width_hz: f64) -> Option<Channel> {
    let nearest =
        |hz: f64| Some((hz / LTE_RASTER_HZ).round() * LTE_RASTER_HZ).filter(|on| (on - hz).abs() <= OFF_RASTER_HZ);
    let frequency_hz = nearest(measured_hz * (1.0 + clock_error)).or_else(|| nearest(measured_hz))?;
    let fits = LTE.iter().filter(|&&(band, low, first, last)| {
        let room = frequency_hz - low * 1e6 - width_hz / 2.0;
        TDD_BANDS.contains(&band) == tdd
            && (0.0..=f64::from(last + 1 - first) * LTE_RASTER_HZ - width_hz).contains(&room)
    });
    let number = |&(_, low, first, _): &(u16, f64, u32, u32)| {
        first + ((frequency_hz - low * 1e6) / LTE_RASTER_HZ).round() as u32
    };
    Some(Channel { frequency_hz, number: fits.clone().next().map(number), bands: fits.map(|band| band.0).collect() })
}

/// By the synchronisation raster (TS 38.104, table 5.4.3.1-1).
pub(super) fn nr(measured_hz: f64) -> Option<Channel> {
    let (number, frequency_hz) = if measured_hz < 3e9 {
        let n = ((measured_hz - 150e3) / 1200e3).round();
        let m = ((measured_hz - 150e3 - n * 1200e3) / 100e3).round().clamp(-1.0, 1.0);
        (3.0 * n + m, n * 1200e3 + 150e3 + m * 100e3)
    } else {
        let n = ((measured_hz - 3e9) / 1.44e6).round();
        (7499.0 + n, 3e9 + n * 1.44e6)
    };
    let shared = LTE.iter().filter(|band| SHARED_WITH_NR.contains(&band.0));
    let shared = shared.map(|&(band, low, first, last)| (band, low, low + f64::from(last + 1 - first) / 10.0));
    let fits = NR_ALONE.into_iter().chain(shared).filter(|&(_, low, high)| (low..high).contains(&(frequency_hz / 1e6)));
    let channel = Channel { frequency_hz, bands: fits.map(|band| band.0).collect(), number: Some(number as u32) };
    ((frequency_hz - measured_hz).abs() <= OFF_RASTER_HZ && (2.0..=22_255.0).contains(&number)).then_some(channel)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn told(channel: Option<Channel>) -> Option<(Vec<u16>, Option<u32>)> {
        channel.map(|channel| (channel.bands, channel.number))
    }

    #[test]
    fn well_known_channels_get_their_numbers() {
        assert_eq!(told(lte(806.002e6, 0.0, false, 9e6)), Some((vec![20], Some(6300))));
        assert_eq!(told(lte(2585e6, 0.0, true, 18e6)), Some((vec![38, 41], Some(37_900))));
        assert_eq!(told(lte(100e6, 0.0, false, 9e6)), Some((vec![], None)));
        assert_eq!(told(nr(3498.241e6)), Some((vec![78, 77], Some(7845))));
        assert_eq!(told(nr(2154.25e6)), Some((vec![1, 66], Some(5386))));
    }

    #[test]
    fn the_clock_settles_which_point_of_the_raster_is_meant() {
        let measured = 1860e6 / (1.0 + 45e-6);
        assert_eq!(lte(measured, 43e-6, false, 18e6).unwrap().number, Some(1750));
        assert_eq!((lte(1860.05e6, 0.0, false, 18e6), nr(3498.5e6)), (None, None));
    }
}
