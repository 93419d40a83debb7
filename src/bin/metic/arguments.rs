//! The command line.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};

/// Vine copula regression for event times that death, or another terminal event, cuts short
#[derive(Debug, Parser)]
#[command(
    name = "metic",
    version,
    after_help = "\
Examples:
  metic simulate --preset paper-1 --subjects 1000 --seed 1 > trial.csv
  metic fit trial.csv --terminal death_time,death --event t1_time,t1 --event t2_time,t2 \\
      --formula 'z1 + z2' --save fit.json
  metic predict fit.json trial.csv --times 0.5,1

A file named `-` is standard input. Exit 0 is success, 1 a fit or check that failed, and 2 bad input."
)]
pub struct Arguments {
    /// Threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<NonZeroUsize>,
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Fit a model, and print its estimates with sandwich standard errors
    #[command(after_help = "\
Examples:
  metic fit colon.csv --terminal death_days,death --event recurrence_days,recurrence --formula 'rx + age'
  metic fit colon.csv --model colon.toml --times 365,1825 --json
  metic fit colon.csv --model colon.toml --save fit.json --report fit.html")]
    Fit(FitArguments),
    /// Refit each nonterminal margin under other families and fixed values of tau, as CSV
    #[command(after_help = "Example:\n  metic sensitivity colon.csv --model colon.toml --taus 0.25,0.5,0.75")]
    Sensitivity(SensitivityArguments),
    /// Predict survival from a saved fit, as CSV
    #[command(after_help = "\
Examples:
  metic predict fit.json colon.csv --times 365,1825
  metic predict fit.json colon.csv --times 1825 --landmark 365
  metic predict fit.json colon.csv --median")]
    Predict(PredictArguments),
    /// Copula parameters and Kendall's tau from a saved fit, as CSV
    #[command(
        after_help = "Examples:\n  metic association fit.json\n  metic association fit.json colon.csv --times 365,730"
    )]
    Association(AssociationArguments),
    /// Cross-validate predictions of the terminal event from a landmark
    #[command(
        after_help = "Example:\n  metic evaluate colon.csv --model colon.toml --landmark 365 --times 730,1825"
    )]
    Evaluate(EvaluateArguments),
    /// Draw censored data from a true model, as CSV
    #[command(after_help = "\
Examples:
  metic simulate --preset paper-1 --subjects 1000 --seed 1
  metic simulate --preset paper-1 --print-truth")]
    Simulate(SimulateArguments),
    /// Measure bias and coverage by repeated simulation and fitting
    #[command(after_help = "\
Examples:
  metic study --preset paper-2 --subjects 300 --replications 50 --seed 1 --json > a.json
  metic study --preset paper-2 --subjects 300 --replications 50 --first 51 --seed 1 --json > b.json
  metic study --merge a.json b.json")]
    Study(StudyArguments),
    /// Check the derivatives against finite differences
    #[command(after_help = "Examples:\n  metic verify\n  metic verify colon.csv --model colon.toml")]
    Verify(VerifyArguments),
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Mark {
    Point,
    Comma,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading data")]
pub struct Reading {
    /// The decimal mark, where the file leaves it in doubt
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Mark>,
    /// The sheet of a workbook that has several
    #[arg(long, value_name = "NAME")]
    pub sheet: Option<String>,
    /// The codes for a missing value, in place of NA, NULL and the like; an empty cell is always missing
    #[arg(long, value_name = "A,B,…", value_delimiter = ',', allow_hyphen_values = true)]
    pub missing: Option<Vec<String>>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Model")]
pub struct ModelArguments {
    /// A model file
    #[arg(long, value_name = "FILE", conflicts_with = "flags")]
    pub model: Option<PathBuf>,
    #[command(flatten)]
    pub flags: ModelFlags,
    /// Leave out and count the rows with impossible times
    #[arg(long)]
    pub drop_invalid: bool,
    /// Make the integrals' tolerances this many times smaller
    #[arg(long, value_name = "FACTOR", default_value_t = 1.0)]
    pub refine: f64,
}

#[derive(Debug, Args)]
#[group(id = "flags")]
pub struct ModelFlags {
    /// The terminal event's columns; STATUS=VALUE,… says which values are the event
    #[arg(long, value_name = "TIME,STATUS")]
    pub terminal: Option<String>,
    /// A nonterminal event's columns; without STATUS, an empty time means no event
    #[arg(long, value_name = "TIME[,STATUS]")]
    pub event: Vec<String>,
    /// The column of starting dates, from which times that are dates count days
    #[arg(long, value_name = "COLUMN")]
    pub origin: Option<String>,
    /// The column of sampling or inverse-probability weights
    #[arg(long, value_name = "COLUMN")]
    pub weights: Option<String>,
    /// The column of clusters, within which subjects may depend on each other
    #[arg(long, value_name = "COLUMN")]
    pub cluster: Option<String>,
    /// The column of times of delayed entry; it needs --entered
    #[arg(long, value_name = "COLUMN")]
    pub entry: Option<String>,
    /// Who could enter: `alive` means anyone alive, with earlier nonterminal events recorded
    #[arg(long, value_name = "WHO")]
    pub entered: Option<String>,
    /// `grouped` takes each time as an interval, such as a month. `midrank` puts each event halfway up its jump, which suits
    /// many strata and small cohorts [default: breslow]
    #[arg(long, value_name = "RULE")]
    pub ties: Option<String>,
    /// Make every baseline a spline in log time with K degrees of freedom: 1 is Weibull, and `auto` chooses [default: steps]
    #[arg(long, value_name = "K")]
    pub smooth: Option<String>,
    /// The covariates of every margin, as in R
    #[arg(long, value_name = "F")]
    pub formula: Option<String>,
    /// The covariates of every edge [default: none]
    #[arg(long, value_name = "F")]
    pub edge_formula: Option<String>,
    /// The family of every edge, or candidates parted by commas, `auto`, `flexible`, `all` or `every` [default: auto]
    #[arg(long, value_name = "F", value_delimiter = ',')]
    pub family: Vec<String>,
    /// Hold every edge at this Kendall's tau, with no coefficients
    #[arg(long, value_name = "TAU", allow_negative_numbers = true, conflicts_with = "edge_formula")]
    pub tau: Option<f64>,
    /// The transformation of every margin: ph, po, box-cox-R or logarithmic-R [default: ph]
    #[arg(long, value_name = "NAME")]
    pub transform: Option<String>,
    /// c-vine, d-vine or auto [default: c-vine]
    #[arg(long, value_name = "NAME")]
    pub structure: Option<String>,
    /// Make the edges past tree K independent
    #[arg(long, value_name = "K")]
    pub truncate: Option<usize>,
}

#[derive(Debug, Args)]
pub struct FitArguments {
    /// Delimited text or a workbook, with one row for each subject
    pub data: PathBuf,
    /// Also give the baselines at these times
    #[arg(long, value_name = "T,…", value_delimiter = ',', allow_negative_numbers = true)]
    pub times: Vec<f64>,
    /// A Wald test, such as 'relapse[age] = death[age]' or 'a,death[tau] = b,death[tau]'
    #[arg(long, value_name = "HYPOTHESIS", allow_hyphen_values = true)]
    pub test: Vec<String>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    /// Also test the later edges, and drift with time; --report and --plots imply this
    #[arg(long)]
    pub check: bool,
    /// Save the fit, for `predict` and `association`
    #[arg(long, value_name = "FIT")]
    pub save: Option<PathBuf>,
    /// Write the chosen model as a model file
    #[arg(long, value_name = "FILE")]
    pub save_model: Option<PathBuf>,
    /// Write a self-contained HTML report
    #[arg(long, value_name = "PAGE.html")]
    pub report: Option<PathBuf>,
    /// Write each of the report's plots to this folder, as SVG
    #[arg(long, value_name = "FOLDER")]
    pub plots: Option<PathBuf>,
    #[command(flatten)]
    pub model: ModelArguments,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct SensitivityArguments {
    /// Delimited text or a workbook, with one row for each subject
    pub data: PathBuf,
    /// The values of Kendall's tau; 0 is always among them [default: -0.6 to 0.8 in steps of 0.2]
    #[arg(long, value_name = "T,…", value_delimiter = ',', allow_hyphen_values = true)]
    pub taus: Option<Vec<f64>>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub model: ModelArguments,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct PredictArguments {
    /// A fit saved by `metic fit --save`
    pub fit: PathBuf,
    /// The subjects to predict for
    pub newdata: PathBuf,
    /// The times to predict at
    #[arg(
        long,
        value_name = "T,…",
        value_delimiter = ',',
        allow_negative_numbers = true,
        required_unless_present = "median"
    )]
    pub times: Vec<f64>,
    /// Give the terminal event's survival, given each subject's history up to M
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    pub landmark: Option<f64>,
    /// Give each nonterminal event's cumulative incidence
    #[arg(long, conflicts_with = "landmark")]
    pub incidence: bool,
    /// Give the hazard of each event whose margin is smooth
    #[arg(long, conflicts_with_all = ["landmark", "incidence", "median"])]
    pub hazard: bool,
    /// Give each event's median time
    #[arg(long, conflicts_with_all = ["landmark", "incidence", "times"])]
    pub median: bool,
    /// The data that were fitted, for exact intervals
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct AssociationArguments {
    /// A fit saved by `metic fit --save`
    pub fit: PathBuf,
    /// The covariates to measure at [default: their means]
    pub newdata: Option<PathBuf>,
    /// The lifetimes to measure tau within [default: five percentiles of the terminal times]
    #[arg(long, value_name = "T,…", value_delimiter = ',', allow_negative_numbers = true)]
    pub times: Option<Vec<f64>>,
    /// The data that were fitted, for exact intervals
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
pub struct EvaluateArguments {
    /// Delimited text or a workbook, with one row for each subject
    pub data: PathBuf,
    /// The time up to which histories are known
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    pub landmark: f64,
    /// The later times to predict at
    #[arg(long, value_name = "T,…", value_delimiter = ',', allow_negative_numbers = true, required = true)]
    pub times: Vec<f64>,
    /// The number of folds
    #[arg(long, value_name = "K", default_value_t = 5)]
    pub folds: usize,
    /// The seed that deals subjects into folds
    #[arg(long, value_name = "S", default_value_t = 1)]
    pub seed: u64,
    /// Write the held-out predictions, as CSV
    #[arg(long, value_name = "FILE")]
    pub predictions: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub model: ModelArguments,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Debug, Args)]
#[group(id = "source", multiple = false)]
pub struct TruthArguments {
    /// paper-1, paper-2 or crowdfunding (a synthetic stand-in for the paper's data)
    #[arg(long, value_name = "NAME")]
    pub preset: Option<String>,
    /// A truth file
    #[arg(long, value_name = "FILE")]
    pub truth: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct SimulateArguments {
    #[command(flatten)]
    pub truth: TruthArguments,
    /// The number of subjects
    #[arg(long, value_name = "N", required_unless_present = "print_truth")]
    pub subjects: Option<usize>,
    /// The seed, which fixes the output
    #[arg(long, value_name = "S", required_unless_present = "print_truth")]
    pub seed: Option<u64>,
    /// Draw the data of this replication of a study
    #[arg(long, value_name = "R", default_value_t = 1)]
    pub replication: u64,
    /// Print the preset's truth file, which also serves as a model file
    #[arg(long, requires = "preset", conflicts_with_all = ["subjects", "seed", "truth"])]
    pub print_truth: bool,
}

#[derive(Debug, Args)]
pub struct StudyArguments {
    #[command(flatten)]
    pub truth: TruthArguments,
    /// The number of subjects in each replication
    #[arg(long, value_name = "N", required_unless_present = "merge")]
    pub subjects: Option<usize>,
    /// The number of replications
    #[arg(long, value_name = "R", required_unless_present = "merge")]
    pub replications: Option<u64>,
    /// The seed, which fixes the output
    #[arg(long, value_name = "S", required_unless_present = "merge")]
    pub seed: Option<u64>,
    /// The number of the first replication, for running a study in parts
    #[arg(long, value_name = "R", default_value_t = 1)]
    pub first: u64,
    /// The times of baseline survival [default: each event's true quartiles]
    #[arg(long, value_name = "T,…", value_delimiter = ',', allow_negative_numbers = true)]
    pub times: Option<Vec<f64>>,
    /// Fit this model file [default: the truth's own model]
    #[arg(long, value_name = "FILE")]
    pub model: Option<PathBuf>,
    /// Also run the tests of `fit --check`
    #[arg(long)]
    pub check: bool,
    /// Join the JSON outputs of parts of one study
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with_all = ["source", "subjects", "replications", "seed", "first", "times", "model", "check"])]
    pub merge: Vec<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Debug, Args)]
pub struct VerifyArguments {
    /// Data whose fit is to be checked [default: check the built-in formulas, or those that --model defines]
    pub data: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub model: ModelArguments,
    #[command(flatten)]
    pub reading: Reading,
}
