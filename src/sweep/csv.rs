//! The results as CSV, one row per measurement.

use super::{Curve, Results, tally::Share};
use crate::{Error, Result, output::files::cell, synth::value_name};

impl Results {
    /// The shares right and wrong with their 95% intervals, and the shares unknown and missed.
    pub fn accuracy_csv(&self) -> Result<Vec<u8>> {
        let names = "trials,right,right_low,right_high,wrong,wrong_low,wrong_high,unknown,missed,upper_bound";
        let rows = self.curves().flat_map(|(place, curve)| {
            self.points(place).map(move |(point, outcomes)| {
                let mut row = vec![point.text.clone(), outcomes.right.of.to_string()];
                row.extend([outcomes.right, outcomes.wrong].into_iter().flat_map(with_interval));
                row.extend([outcomes.unknown, outcomes.missed].map(|share| decimal(share.value())));
                row.push(self.plan.upper_bound(curve, point).map(decimal).unwrap_or_default());
                (curve, row)
            })
        });
        write(&format!("{},{names}", self.axis_column()), rows)
    }

    /// How often each label was said for each code sent, at each point.
    pub fn confusion_csv(&self) -> Result<Vec<u8>> {
        let rows = self.curves().flat_map(|(place, curve)| {
            self.points(place).flat_map(move |(point, outcomes)| {
                outcomes.confusion.iter().map(move |((sent, said), count)| {
                    (curve, vec![point.text.clone(), cell(sent), cell(said), count.to_string()])
                })
            })
        });
        write(&format!("{},sent,said,trials", self.axis_column()), rows)
    }

    /// The share right in each class of stated confidence, over all points.
    pub fn calibration_csv(&self) -> Result<Vec<u8>> {
        let rows = self.curves().flat_map(|(place, curve)| {
            self.calibrations[place].classes().map(move |class| {
                let stated =
                    [class.from.to_string(), class.to.to_string(), class.right.of.to_string(), decimal(class.stated)];
                (curve, stated.into_iter().chain(with_interval(class.right)).collect())
            })
        });
        write("confidence_from,confidence_to,trials,stated,right,right_low,right_high", rows)
    }

    fn axis_column(&self) -> String {
        self.plan.axis_name().replace('-', "_")
    }
}

fn write(names: &str, rows: impl Iterator<Item = (Curve, Vec<String>)>) -> Result<Vec<u8>> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record(["method", "sync"].into_iter().chain(names.split(','))).map_err(Error::runtime)?;
    for (curve, row) in rows {
        let start = [value_name(&curve.method), value_name(&curve.knowledge)];
        writer.write_record(start.into_iter().chain(row)).map_err(Error::runtime)?;
    }
    writer.into_inner().map_err(Error::runtime)
}

fn decimal(value: f64) -> String {
    format!("{value:.6}")
}

fn with_interval(share: Share) -> [String; 3] {
    let (low, high) = share.interval();
    [share.value(), low, high].map(decimal)
}
