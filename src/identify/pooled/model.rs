//! The constants of the default method that are fitted; `docs/method.md` has the likelihood that they stand in.
//!
//! `cargo run --release --features internals --example fit` fits them on `sweep search --seed 1 --scenes 8000`.

macro_rules! model {
    ($($(#[$doc:meta])* $name:ident: $value:expr,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq)]
        pub(crate) struct Model {
            $($(#[$doc])* pub $name: f32,)*
        }

        pub(crate) const MODEL: Model = Model { $($name: $value,)* };

        #[cfg(feature = "internals")]
        impl Model {
            pub fn constants(&mut self) -> Vec<(&'static str, &mut f32)> {
                vec![$((stringify!($name), &mut self.$name),)*]
            }
        }
    };
}

model! {
    /// The strength of a norm: its mean, its deviation over that, and what a narrow channel adds to the latter.
    mean: 0.700,
    spread: 0.450,
    fading_spread: 0.680,
    /// The same of the powers.
    powers_mean: 0.600,
    powers_spread: 0.156,
    /// The step's mean, and how fast its deviation falls with the band's ripple.
    step_mean: 0.6,
    step_ripple: 40.0,
    /// The share of the cells that a minority has.
    minority: 0.115,
    /// The independent fades for each radian that the channel turns across the band, and for each unit of ripple.
    fades: 0.375,
    ripple_fades: 15.000,
    /// How far a position strays from its prediction, as a part of it: of a norm, what a narrow channel adds, and the same of
    /// the powers and the step.
    shape_error: 0.208,
    fading_error: 0.556,
    powers_error: 0.338,
    step_error: 0.256,
    /// How far it strays where nothing is predicted.
    floor: 0.004,
    powers_floor: 0.033,
    step_floor: 0.004,
    /// What that grows by: with the strongest C or P, with the strongest D, for the powers with C and P, and for P with the
    /// channel's change.
    spill: 0.120,
    switching_spill: 0.281,
    second_order: 0.333,
    channel_leak: 0.833,
    /// The common level's deviation: over the symbols in a sum; of D and of the step with the channel's change; of the step
    /// without it; of the powers with what was subtracted. Last, the chance of a level that none of these explains.
    short_level: 2.812,
    channel_level: 3.318,
    step_channel: 0.263,
    step_level: 0.020,
    reference_error: 0.781,
    unforeseen_level: 0.064,
    /// How many other values share the model's error in one value of C or P.
    replicates: 3.500,
    /// The part of P's z-score that the search for its rotation sees, and the chance that it misses even a strong P.
    search_efficiency: 0.600,
    lost_rotation: 0.010,
    /// The chance that an array hears a code through one beam, and that it sees more dimensions than the code has.
    one_beam: 0.100,
    foreign_rank: 0.003,
    /// The calibration.
    temperature: 1.000,
    tail: 12.500,
    /// The mean squared residual that the test of fit allows.
    misfit: 2.847,
}
