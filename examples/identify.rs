//! Names the code in raw `cf32` files, one per antenna, without threads: `identify ant0.cf32 ant1.cf32 ...`

use sfbcscope::{Config, Receiver, Report, Sample, SourceInfo};

fn read(path: &str) -> Result<Vec<Sample>, String> {
    let bytes = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
    let parts: Vec<f32> = bytes.as_chunks().0.iter().map(|&part| f32::from_le_bytes(part)).collect();
    Ok(parts.as_chunks().0.iter().map(|&[re, im]| Sample::new(re, im)).collect())
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let antennas = std::env::args().skip(1).map(|path| read(&path)).collect::<Result<Vec<_>, _>>()?;
    let mut receiver = Receiver::new(&Config::default(), &SourceInfo::new(antennas.len(), None))?;
    let mut reports = receiver.push(&antennas.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
    reports.extend(receiver.finish());
    for report in reports {
        match report {
            Report::Decision(decision) => {
                println!("{:>10} {} ({})", decision.start_sample, decision.label, decision.confidence)
            }
            Report::Summary(summary) => println!("overall: {}", summary.label),
            _ => {}
        }
    }
    Ok(())
}
