//! A configuration file, kept with its text so that a refusal can name the line.

use std::{
    fmt::Display,
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use toml::{
    Value,
    de::{DeTable, DeValue},
};

use super::{BadValue, Config, assign, deserialize, explain};
use crate::{Error, Result, text};

/// Fifty times the documented defaults. It stops a recording given by mistake from being read whole.
const MAX_BYTES: u64 = 1 << 20;

#[derive(Debug, Default)]
pub(crate) struct ConfigFile {
    path: Option<PathBuf>,
    text: String,
    /// Not yet checked, because the command line may still complete or override it.
    pub settings: Config,
}

impl ConfigFile {
    pub fn read(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        File::open(path).and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes)).map_err(|error| {
            Error::in_file(path, format!("cannot read the configuration: {error}; name a TOML file"))
        })?;
        if bytes.len() as u64 > MAX_BYTES {
            return Err(Error::in_file(path, "over 1 MiB is too large for a configuration; name a TOML file"));
        }
        let text = text::decode(&bytes).map_err(|problem| Error::in_file(path, problem))?;
        Self::parse(Some(path), &text)
    }

    pub fn from_text(text: &str) -> Result<Self> {
        Self::parse(None, text)
    }

    fn parse(path: Option<&Path>, text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let mut file = Self { path: path.map(Path::to_owned), text, settings: Config::default() };
        let document = Value::Table(file.text.parse().map_err(|error| file.not_toml(&error))?);
        file.settings = deserialize::config(&document).map_err(|error| {
            let steps: Vec<&str> = error.steps.iter().map(String::as_str).collect();
            file.error_at(file.position_of(&steps), explain::bad_value(&error))
        })?;
        Ok(file)
    }

    pub fn checked(self) -> Result<Config> {
        self.settings.check().map_err(|bad| self.locate(&bad))?;
        Ok(self.settings)
    }

    /// Whether the file holds the value that `config` has for `key`, or the command line overrode it.
    pub fn is_origin_of(&self, key: &str, config: &Config) -> bool {
        self.position_of(&assign::steps(key)).is_some() && self.settings.written(key) == config.written(key)
    }

    /// Adds the place where the value stands.
    pub fn locate(&self, bad: &BadValue) -> Error {
        self.error_at(self.position_of(&assign::steps(&bad.key)), bad)
    }

    fn not_toml(&self, error: &toml::de::Error) -> Error {
        let position = error.span().map(|span| span.start);
        let line = position.and_then(|position| self.text.lines().nth(self.line_at(position) - 1));
        let remedy = explain::syntax_remedy(line.unwrap_or_default());
        self.error_at(position, format!("not valid TOML ({}); {remedy}", error.message()))
    }

    fn error_at(&self, position: Option<usize>, problem: impl Display) -> Error {
        let line = position.map(|position| format!("line {}: ", self.line_at(position))).unwrap_or_default();
        match &self.path {
            Some(path) => Error::in_file(path, format!("{line}{problem}")),
            None => Error::input(format!("{line}{problem}")),
        }
    }

    fn line_at(&self, position: usize) -> usize {
        1 + self.text.bytes().take(position).filter(|&byte| byte == b'\n').count()
    }

    fn position_of(&self, steps: &[&str]) -> Option<usize> {
        let root = DeValue::Table(DeTable::parse(&self.text).ok()?.into_inner());
        let (mut value, mut position) = (&root, None);
        for &step in steps {
            let inner = value.get(step).or_else(|| value.get(step.parse::<usize>().ok()?))?;
            (value, position) = (inner.get_ref(), Some(inner.span().start));
        }
        position
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use crate::Config;

    #[test]
    fn each_mistake_gets_its_line_cause_and_remedy() {
        let cases = [
            ("\nsimbols = 5", "line 2: simbols: unknown key; did you mean `identify.symbols`"),
            ("[identify]\nsimbols = 5", "line 2: identify.simbols: unknown key; did you mean `symbols`?"),
            ("[identfy]\nsymbols = 50", "line 1: identfy: unknown key; did you mean `identify`?"),
            ("[pipeline]\nxyzzy = 1", "line 2: pipeline.xyzzy: unknown key; the keys here are threads, buffer"),
            ("[identify]\r\n\r\nsymbols = 5", "line 3: identify.symbols: 5 is out of range; use 8 to 2000"),
            ("[identify]\rsymbols = -5", "line 2: identify.symbols: -5 does not fit; give a whole number"),
            ("identify.symbols = \"50\"", "line 1: identify.symbols: the text \"50\" does not fit; give a whole"),
            ("[identify]\nmethod = \"Paper\"", "did you mean \"paper\"?"),
            ("[identify]\nmethod = paper", "in quotes"),
            ("[identify]\nmethod = “paper”", "straight quotes"),
            ("[identify]\nmin_confidence = 0,9", "decimals with a point"),
            ("[identify]\nmin_confidence = nan", "line 2: identify.min_confidence: NaN is out of range"),
            ("[identify]\nsymbols = 50\nsymbols = 60", "line 3: not valid TOML (duplicate key); give each key once"),
            ("[sync]\nband_width = \"wide\"", "line 2: sync.band_width: \"wide\" is not a frequency"),
            ("```toml\n[identify]\n```", "remove the ``` lines"),
            ("[identify]\nmethod = 2", "line 2: identify.method: 2 does not fit; give one of its choices"),
            ("\n'sync.fft' = 64", "line 2: sync.fft: unknown key"),
            ("sync = 5", "line 1: sync: 5 does not fit; give a table of keys"),
            ("[[identify.codes]]\nname = \"x\"", "line 1: identify.codes[0]: `table` is missing"),
            ("[[identify.codes]]\nname = \"x\"\ntabel = []", "line 3: identify.codes[0].tabel: unknown key; did you"),
            ("\n[[identify.codes]]\nname = \"x\"\ntable = [\"a 1\"]", "line 2: identify.codes[0]: code \"x\": row 1"),
        ];
        for (text, expected) in cases {
            let message = Config::from_toml(text).unwrap_err().to_string();
            assert!(message.contains(expected), "{text:?} gave: {message}");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_refusal_names_a_line(text in r#"(\[sync\]|\[\[|identify|\.|fft|codes| = |[0-9]|"|é|,|\]|\{|\n|\r){0,12}"#) {
            if let Err(error) = Config::from_toml(&text) {
                prop_assert!(error.to_string().starts_with("line "), "{error}");
            }
        }
    }
}
