//! How much of a window is analysed.

use super::*;
use crate::Code;

fn analysed(effort: &str, scenario: &Scenario) -> (String, usize) {
    let said = first_decision(&config(&[("identify.effort", effort)]), scenario);
    (said.label, said.symbols)
}

#[test]
fn a_strong_signal_is_settled_by_a_part_of_its_symbols() {
    for code in ["AL", "SFBC2", "STBC", "SM2"] {
        let strong = Scenario { antennas: 8, ..cell(code) };
        let (auto, full) = (analysed("auto", &strong), analysed("full", &strong));
        assert!(auto.0 == code && full.0 == code && auto.1 <= 40 && full.1 >= 99, "{auto:?} {full:?}");
    }
}

#[test]
fn a_weak_signal_and_mixed_traffic_get_every_symbol() {
    let mixed = cell("SM2").scheduling(&["AL", "SM2", "SM2"], &Code::built_in()).unwrap();
    for scenario in [Scenario { snr_db: -8.0, ..sent("AL") }, mixed] {
        assert_eq!(analysed("auto", &scenario), analysed("full", &scenario));
    }
}
