//! Fits the constants of `src/identify/pooled/model.rs` again, and prints them.
//!
//! `cargo run --release --features internals --example fit [SEED [SCENES]]`

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    let number = |place: usize, usual: u64| std::env::args().nth(place).map_or(Ok(usual), |word| word.parse());
    let progress = |name: &str, value: f32, loss: f64| eprintln!("{name} = {value:.4}, which leaves {loss:.4} nats");
    for (name, value) in sfbcscope::internals::fit(number(1, 1)?, number(2, 8000)?, progress)? {
        println!("{name}: {value:.4},");
    }
    Ok(())
}
