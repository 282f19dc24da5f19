//! Decisions as CSV and JSON-lines files. Runs only ever add to them.

use std::{
    fs::{File, OpenOptions},
    io::{self, Read, Seek, SeekFrom, Write},
    path::{Path, PathBuf},
};

use super::Sink;
use crate::{Config, Decision, Error, Report, Result, SourceInfo, status::Status, text::printable};

const CSV_HEADER: &str = "source,time,start_sample,sample_count,label,confidence,lower_bound,method,snr_db,\
                          fft_size,cp_len,subcarrier_spacing_hz,cfo_hz,bandwidth_hz,candidates,reason,\
                          signal,interference_db,shares,reason_code,\
                          basis,standard,pci,duplex,ports,resource_blocks,load,cell_power_dbfs,cell_snr_db,channel";
const COLUMNS: usize = 30;
/// Columns are only ever added at the end. The first release wrote this many.
const FEWEST_COLUMNS: usize = 16;

/// The sinks that the configuration asks for, if any.
pub(crate) fn open(config: &Config, source: &SourceInfo) -> Result<Vec<Box<dyn Sink>>> {
    let asked = [(&config.output.csv, Format::csv(&source.name)), (&config.output.jsonl, Format::JsonLines)];
    let sinks = asked.into_iter().filter_map(|(path, format)| Some(ResultLog::open(path.as_deref()?, format)));
    sinks.map(|log| Ok(Box::new(log?) as Box<dyn Sink>)).collect()
}

enum Format {
    /// A file that exists keeps its columns.
    Csv {
        source: String,
        columns: usize,
    },
    JsonLines,
}

impl Format {
    fn csv(source: &str) -> Self {
        Self::Csv { source: source.to_owned(), columns: COLUMNS }
    }

    fn key(&self) -> &'static str {
        match self {
            Self::Csv { .. } => "output.csv",
            Self::JsonLines => "output.jsonl",
        }
    }

    /// Whether a file that starts like this holds earlier results of the same kind, whose form is then adopted.
    fn continues(&mut self, head: &str) -> bool {
        let line = head.trim_start_matches('\u{feff}').lines().next().unwrap_or_default();
        match self {
            Self::Csv { columns, .. } => {
                let header = line.replace('"', "");
                let count = header.split(',').count();
                let is_ours = count >= FEWEST_COLUMNS && header.split(',').eq(CSV_HEADER.split(',').take(count));
                *columns = if is_ours { count } else { *columns };
                is_ours
            }
            Self::JsonLines => line.starts_with("{\"type\":"),
        }
    }

    fn line(&self, report: &Report) -> io::Result<Vec<u8>> {
        match (self, report) {
            (Self::Csv { source, columns }, Report::Decision(decision)) => {
                let mut writer = csv::WriterBuilder::new().buffer_capacity(512).from_writer(Vec::new());
                writer.write_record(&row(source, decision)[..*columns])?;
                writer.into_inner().map_err(|error| error.into_error())
            }
            (Self::Csv { .. }, _) => Ok(Vec::new()),
            (Self::JsonLines, _) => Ok([serde_json::to_vec(report)?, vec![b'\n']].concat()),
        }
    }
}

fn row(source: &str, decision: &Decision) -> [String; COLUMNS] {
    let number =
        |value: Option<f64>| value.filter(|value| value.is_finite()).map(|value| value.to_string()).unwrap_or_default();
    let (ofdm, known) = (decision.ofdm.as_ref(), decision.cell.as_deref());
    let shares: Vec<_> = decision.shares.iter().flatten().map(|(label, share)| format!("{label}={share:.3}")).collect();
    [
        cell(source),
        decision.time.map(|time| time.to_string()).unwrap_or_default(),
        decision.start_sample.to_string(),
        decision.sample_count.to_string(),
        cell(&decision.label),
        number(Some(decision.confidence)),
        decision.lower_bound.to_string(),
        serde_json::json!(decision.method).as_str().unwrap_or_default().to_owned(),
        number(decision.snr_db),
        number(ofdm.map(|ofdm| ofdm.fft_size)),
        number(ofdm.map(|ofdm| ofdm.cp_len)),
        number(ofdm.and_then(|ofdm| ofdm.subcarrier_spacing_hz)),
        number(ofdm.and_then(|ofdm| ofdm.cfo_hz)),
        number(ofdm.and_then(|ofdm| ofdm.bandwidth_hz)),
        cell(&decision.candidates.join(" ")),
        cell(decision.reason.as_deref().unwrap_or_default()),
        decision.signal.map(|signal| signal.to_string()).unwrap_or_default(),
        number(decision.interference_db),
        cell(&shares.join(" ")),
        cell(decision.reason_code.as_deref().unwrap_or_default()),
        serde_json::json!(decision.basis).as_str().unwrap_or_default().to_owned(),
        cell(known.map_or("", |known| &known.standard)),
        number(known.map(|known| known.pci.into())),
        cell(known.and_then(|known| known.duplex.as_deref()).unwrap_or_default()),
        number(known.and_then(|known| Some(known.ports? as f64))),
        number(known.and_then(|known| Some(known.resource_blocks? as f64))),
        number(known.and_then(|known| known.load)),
        number(known.map(|known| known.power_dbfs)),
        number(known.map(|known| known.snr_db)),
        number(known.and_then(|known| known.channel).map(f64::from)),
    ]
}

/// Text on one line that a spreadsheet will not run as a formula, also where it splits cells at semicolons.
pub(crate) fn cell(text: &str) -> String {
    let defused = |part: &str| {
        format!(
            "{}{part}",
            if part.trim_start_matches([' ', '"']).starts_with(['=', '+', '-', '@']) { "'" } else { "" }
        )
    };
    printable(text).split(';').map(defused).collect::<Vec<_>>().join(";")
}

/// Each line is one write at the file's end, so a crash costs one line at most and two runs can share a file.
struct ResultLog {
    path: PathBuf,
    format: Format,
    file: File,
}

impl ResultLog {
    fn open(path: &Path, mut format: Format) -> Result<Self> {
        let file = append_to(path, &mut format)
            .map_err(|error| Error::in_file(path, format!("{error}; give {} another file", format.key())))?;
        Ok(Self { path: path.to_owned(), format, file })
    }

    fn failed(&self, error: io::Error) -> Error {
        Error::runtime(format!("{}: {} cannot be written: {error}", self.path.display(), self.format.key()))
    }
}

fn append_to(path: &Path, format: &mut Format) -> io::Result<File> {
    let mut file = OpenOptions::new().append(true).create(true).open(path)?;
    if file.metadata()?.len() == 0 {
        if let Format::Csv { columns, .. } = format {
            file.write_all(format!("{CSV_HEADER}\n").as_bytes())?;
            *columns = COLUMNS;
        }
        return Ok(file);
    }
    let (mut earlier, mut head, mut last) = (File::open(path)?, Vec::new(), [0]);
    (&earlier).take(2 * CSV_HEADER.len() as u64).read_to_end(&mut head)?;
    if !format.continues(&String::from_utf8_lossy(&head)) {
        return Err(io::Error::other("it holds something other than earlier results in this form"));
    }
    earlier.seek(SeekFrom::End(-1))?;
    earlier.read_exact(&mut last)?;
    if last != *b"\n" {
        file.write_all(b"\n")?;
    }
    Ok(file)
}

impl Sink for ResultLog {
    fn report(&mut self, report: &Report) -> Result<()> {
        self.format.line(report).and_then(|line| self.file.write_all(&line)).map_err(|error| self.failed(error))
    }

    /// Follows log rotation. Until a new file can be made, lines go on into the old one.
    fn status(&mut self, _status: &Status) {
        let is_rotated = self.path.metadata().map_or(true, |facts| facts.is_file() && facts.len() == 0);
        if is_rotated && let Ok(file) = append_to(&self.path, &mut self.format) {
            self.file = file;
        }
    }

    fn finish(&mut self) -> Result<()> {
        let is_file = self.file.metadata().is_ok_and(|facts| facts.is_file());
        if is_file { self.file.sync_data().map_err(|error| self.failed(error)) } else { Ok(()) }
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, path::Path};

    use super::{CSV_HEADER, Format, ResultLog, Sink, cell};
    use crate::{
        Decision, Report,
        output::fixtures::{idle, mapped},
        status::Status,
    };

    fn csv(path: &Path) -> crate::Result<ResultLog> {
        ResultLog::open(path, Format::csv("a, \"b\".cf32"))
    }

    fn decision(label: &str) -> Report {
        Report::Decision(Decision { label: label.into(), snr_db: Some(-3.5), ..Decision::default() })
    }

    fn column(path: &Path, name: &str) -> Vec<String> {
        let index = CSV_HEADER.split(',').position(|column| column == name).unwrap();
        let mut reader = csv::Reader::from_path(path).unwrap();
        reader.records().map(|record| record.unwrap()[index].to_owned()).collect()
    }

    #[test]
    fn a_second_run_adds_rows_even_after_a_missing_line_end() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        csv(&path).unwrap().report(&decision("AL")).unwrap();
        fs::write(&path, format!("\u{feff}{}", fs::read_to_string(&path).unwrap().trim_end())).unwrap();
        csv(&path).unwrap().report(&decision("SM2")).unwrap();
        assert_eq!(column(&path, "label"), ["AL", "SM2"]);
        assert_eq!(column(&path, "snr_db"), ["-3.5", "-3.5"]);
        assert_eq!(column(&path, "source")[0], "a, \"b\".cf32");
    }

    #[test]
    fn a_new_file_names_signals_and_an_old_one_keeps_its_columns() {
        let folder = tempfile::tempdir().unwrap();
        let (new, old) = (folder.path().join("new.csv"), folder.path().join("old.csv"));
        fs::write(&old, CSV_HEADER.split_once(",signal").unwrap().0).unwrap();
        let report = Report::Decision(Decision { interference_db: Some(-6.5), ..mapped(2, 0) });
        [&new, &old].iter().for_each(|path| csv(path).unwrap().report(&report).unwrap());
        let added = ["signal", "interference_db", "shares"].map(|name| column(&new, name));
        assert_eq!(added, [["2"], ["-6.5"], ["AL=0.250 SM2=0.750"]]);
        assert!(fs::read_to_string(&old).unwrap().lines().all(|line| line.replace("a, ", "").split(',').count() == 16));
        assert_eq!(column(&old, "label"), ["SM2"]);
    }

    #[test]
    fn a_file_that_ends_at_the_shares_gets_no_code_for_the_reason() {
        let folder = tempfile::tempdir().unwrap();
        let (new, old) = (folder.path().join("new.csv"), folder.path().join("old.csv"));
        fs::write(&old, CSV_HEADER.split_once(",reason_code").unwrap().0).unwrap();
        let report = Report::Decision(Decision { reason_code: Some("weak".into()), ..mapped(2, 0) });
        [&new, &old].iter().for_each(|path| csv(path).unwrap().report(&report).unwrap());
        assert_eq!([column(&new, "reason_code"), column(&old, "signal")], [["weak"], ["2"]]);
        assert!(!fs::read_to_string(&old).unwrap().contains("weak"));
    }

    #[test]
    fn a_file_that_ends_at_the_code_of_the_reason_gets_no_cell() {
        let folder = tempfile::tempdir().unwrap();
        let (new, old) = (folder.path().join("new.csv"), folder.path().join("old.csv"));
        fs::write(&old, CSV_HEADER.split_once(",basis").unwrap().0).unwrap();
        [&new, &old].iter().for_each(|path| csv(path).unwrap().report(&Report::Decision(idle(1, 0))).unwrap());
        let added = ["basis", "standard", "pci", "ports", "load", "channel"].map(|name| column(&new, name));
        assert_eq!(added, [["broadcast"], ["LTE"], ["253"], ["2"], ["0.02"], ["38350"]]);
        assert!(column(&old, "label") == ["AL"] && !fs::read_to_string(&old).unwrap().contains("LTE"));
    }

    #[test]
    fn another_kind_of_file_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("r.sigmf-meta");
        fs::write(&path, "{\"global\": {}}").unwrap();
        assert!(csv(&path).err().unwrap().to_string().contains("output.csv"));
        assert!(ResultLog::open(&path, Format::JsonLines).is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "{\"global\": {}}");
    }

    #[test]
    fn a_rotated_file_is_started_again() {
        let folder = tempfile::tempdir().unwrap();
        let (path, old) = (folder.path().join("out.csv"), folder.path().join("out.csv.1"));
        let mut log = csv(&path).unwrap();
        log.report(&decision("AL")).unwrap();
        fs::rename(&path, &old).unwrap();
        log.status(&Status::default());
        log.report(&decision("SA")).unwrap();
        assert_eq!([column(&old, "label"), column(&path, "label")], [["AL"], ["SA"]]);
    }

    #[test]
    fn formulas_stay_text() {
        let cases = [
            ("=1+1", "'=1+1"),
            (" @x", "' @x"),
            ("a;-b", "a;'-b"),
            ("\t=1", "\\t=1"),
            ("a\n+b", "a\\n+b"),
            ("a-b", "a-b"),
        ];
        for (text, safe) in cases {
            assert_eq!(cell(text), safe);
        }
    }
}
