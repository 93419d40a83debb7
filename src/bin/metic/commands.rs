//! What each command does.

use std::path::{Path, PathBuf};

use metic::check::Sensitivity;
use metic::io::Definitions;
use metic::predict::CrossValidation;
use metic::simulate::{Study, StudyResult};
use metic::{Fit, FitOptions, Model, Table, WarningKind};

use crate::arguments::{
    AssociationArguments, EvaluateArguments, FitArguments, ModelArguments, PredictArguments, Reading,
    SensitivityArguments, SimulateArguments, StudyArguments, VerifyArguments,
};
use crate::failure::{About, Failure};
use crate::output::{Files, Results, print, print_csv, print_more_csv, warn, write};
use crate::{input, progress};

type Done = Result<(), Failure>;

/// The most predictions that are held at once. More are printed a block of rows at a time.
const MOST_AT_ONCE: usize = 1_000_000;

pub fn fit(arguments: &FitArguments) -> Done {
    let FitArguments { data, times, test, save, save_model, report, plots, .. } = arguments;
    let mut files = Files::reading([data].into_iter().chain(&arguments.model.model))?;
    [save, save_model, report, plots].into_iter().flatten().try_for_each(|path| files.claim(path))?;
    let results = Results::beside([save, save_model, report].into_iter().flatten(), arguments.json);
    let (model, table) = arguments.model.read(data, &arguments.reading)?;
    let fit = model.fit_with(&table, &arguments.model.options()).about(data)?.progress(progress::report);
    let fit = if arguments.check || report.is_some() || plots.is_some() { fit.checked()? } else { fit };
    let tests = test.iter().map(|hypothesis| fit.test(hypothesis)).collect::<metic::Result<Vec<_>>>()?;
    let baselines = fit.baselines(times)?;
    warn(&[fit.warnings(), &baselines.warnings].concat());

    // One output that fails costs none of the others.
    let saved = save.iter().try_for_each(|path| write(path, fit.save()?));
    let model_saved = save_model.iter().try_for_each(|path| write(path, fit.model().to_toml()));
    let reported = write_report(&fit, &table, arguments, &mut files);
    let printed = if arguments.json {
        results.print(fit.to_json(&baselines, &tests)?)
    } else {
        let mut text = fit.to_string();
        text.extend((!times.is_empty()).then(|| format!("\n{baselines}")));
        text.extend(tests.iter().map(|test| format!("\n{test}\n")));
        text.extend(chosen_model(&fit));
        results.print(text)
    };
    Failure::of_all([saved, model_saved, reported, printed])
}

fn write_report(fit: &Fit, table: &Table, arguments: &FitArguments, files: &mut Files) -> Done {
    let FitArguments { report, plots, .. } = arguments;
    if report.is_none() && plots.is_none() {
        return Ok(());
    }
    let page = metic::io::report::Page::new(fit, table)?;
    let write_plots = |folder: &PathBuf| {
        std::fs::create_dir_all(folder).map_err(|error| {
            Failure::usage(format!("{}: the folder cannot be made: {error}", folder.display()))
        })?;
        // Every name is claimed first, so that a clash leaves no partial set of plots.
        page.plots().iter().try_for_each(|plot| files.claim(&folder.join(&plot.file_name)))?;
        page.plots().iter().try_for_each(|plot| write(&folder.join(&plot.file_name), &plot.svg))
    };
    Failure::of_all([
        report.iter().try_for_each(|path| write(path, page.html())),
        plots.iter().try_for_each(write_plots),
    ])
}

/// The chosen model as a model file, if there was a choice of families or of structure.
fn chosen_model(fit: &Fit) -> Option<String> {
    let chosen = fit.margins().len() > 3 || fit.edges().iter().any(|edge| edge.candidates.len() > 1);
    chosen.then(|| {
        format!(
            "\n# The chosen model. --save-model FILE writes it, to edit and rerun.\n{}",
            lines(&fit.model().to_toml())
        )
    })
}

pub fn sensitivity(arguments: &SensitivityArguments) -> Done {
    let data = &arguments.data;
    Files::reading([data].into_iter().chain(&arguments.model.model))?;
    let (model, table) = arguments.model.read(data, &arguments.reading)?;
    let analysis = arguments.taus.as_deref().into_iter().fold(Sensitivity::new(), Sensitivity::taus);
    let refits = analysis.options(arguments.model.options()).run(&model, &table).about(data)?;
    warn(&refits.warnings);
    if arguments.json { print(refits.to_json()?) } else { print_csv(&refits.to_table()?) }
}

pub fn predict(arguments: &PredictArguments) -> Done {
    let PredictArguments { newdata, times, .. } = arguments;
    Files::reading([&arguments.fit, newdata].into_iter().chain(&arguments.data))?;
    let (fit, table) = (
        input::fit(&arguments.fit, arguments.data.as_deref(), &arguments.reading)?,
        input::table(newdata, &arguments.reading)?,
    );
    let quantity = if arguments.incidence {
        "incidence"
    } else if arguments.hazard {
        "hazard"
    } else if arguments.median {
        "median"
    } else {
        "survival"
    };
    let predict = |table: &Table, times: &[f64]| {
        let predictions = match arguments.landmark {
            Some(landmark) => fit.landmark_survival(table, landmark, times),
            None if arguments.incidence => fit.cumulative_incidence(table, times),
            None if arguments.hazard => fit.hazard(table, times),
            None if arguments.median => fit.medians(table),
            None => fit.survival(table, times),
        };
        predictions.about(newdata)
    };
    let rows_at_once = MOST_AT_ONCE.div_ceil(fit.margins().len() * times.len().max(1));
    if table.rows() <= rows_at_once || arguments.median {
        let predictions = predict(&table, times)?;
        warn(&predictions.warnings);
        return print_csv(&predictions.to_table(&fit, quantity)?);
    }

    // A call without times finds every fault in the rows, before any of them is printed.
    let whole = predict(&table, &[])?;
    warn(&whole.warnings);
    let rows: Vec<usize> = (0..table.rows()).collect();
    for block in rows.chunks(rows_at_once) {
        let (first, last) = (block[0] + 1, block[0] + block.len());
        let mut predictions = predict(&table.select(block)?, times)?;
        for (kind, text) in predictions.warning_kinds.iter().zip(&predictions.warnings) {
            match kind {
                WarningKind::Undetermined | WarningKind::EmptyIntervals => {
                    warn(&[format!("Rows {first} to {last}: {text}")])
                }
                WarningKind::TimeOutOfRange if first == 1 && !whole.warnings.contains(text) => {
                    warn(std::slice::from_ref(text))
                }
                _ => {}
            }
        }
        predictions.values.iter_mut().for_each(|value| value.row += block[0]);
        let part = predictions.to_table(&fit, quantity)?;
        if first == 1 {
            print_csv(&part)?;
        } else if !print_more_csv(&part)? {
            break;
        }
    }
    Ok(())
}

pub fn association(arguments: &AssociationArguments) -> Done {
    let newdata = arguments.newdata.as_ref();
    Files::reading([&arguments.fit].into_iter().chain(newdata).chain(&arguments.data))?;
    let fit = input::fit(&arguments.fit, arguments.data.as_deref(), &arguments.reading)?;
    let table = newdata.map(|path| input::table(path, &arguments.reading)).transpose()?;
    let found = fit
        .association(table.as_ref(), arguments.times.as_deref())
        .about(newdata.unwrap_or(&arguments.fit))?;
    warn(&found.warnings);
    print_csv(&found.to_table(&fit)?)
}

pub fn evaluate(arguments: &EvaluateArguments) -> Done {
    let EvaluateArguments { data, landmark, times, folds, seed, predictions, .. } = arguments;
    let mut files = Files::reading([data].into_iter().chain(&arguments.model.model))?;
    predictions.iter().try_for_each(|path| files.claim(path))?;
    let results = Results::beside(predictions, arguments.json);
    let (model, table) = arguments.model.read(data, &arguments.reading)?;
    let plan = CrossValidation::new(*landmark, times).folds(*folds).seed(*seed);
    let evaluation = plan.options(arguments.model.options()).run(&model, &table).about(data)?;
    warn(&evaluation.warnings);
    let written = predictions.iter().try_for_each(|path| {
        let mut text = Vec::new();
        metic::io::write_csv(&evaluation.predictions, &mut text)
            .map_err(|error| Failure::failed(error.to_string()))?;
        write(path, text)
    });
    let printed =
        if arguments.json { results.print(evaluation.to_json()?) } else { results.print(evaluation) };
    Failure::of_all([written, printed])
}

pub fn simulate(arguments: &SimulateArguments) -> Done {
    match (arguments.subjects, arguments.seed) {
        (Some(subjects), Some(seed)) => {
            print_csv(&input::truth(&arguments.truth)?.replicate(subjects, seed, arguments.replication)?)
        }
        _ => print(metic::io::preset(arguments.truth.preset.as_deref().unwrap_or_default())?),
    }
}

pub fn study(arguments: &StudyArguments) -> Done {
    let result = if let (Some(subjects), Some(count), Some(seed)) =
        (arguments.subjects, arguments.replications, arguments.seed)
    {
        let last = count.checked_sub(1).and_then(|more| arguments.first.checked_add(more));
        let last = last.ok_or_else(|| {
            Failure::usage("there must be at least one replication, and their numbers must fit in 64 bits")
        })?;
        let (truth, study) =
            (input::truth(&arguments.truth)?, Study::new(subjects, arguments.first..=last, seed));
        let study = arguments.times.as_deref().into_iter().fold(study, Study::times);
        let model = arguments.model.as_ref().map(|path| input::text(path, Model::from_toml)).transpose()?;
        let study = model.into_iter().fold(study, Study::model).check(arguments.check);
        study.options(FitOptions::new().progress(progress::report)).run(&truth)?
    } else {
        Files::reading(&arguments.merge)?;
        let (first, rest) =
            arguments.merge.split_first().ok_or_else(|| Failure::usage("give the files to merge"))?;
        let first = input::text(first, |text, _| StudyResult::from_json(text))?;
        rest.iter().try_fold(first, |merged, path| {
            input::text(path, |text, _| merged.merge(StudyResult::from_json(text)?))
        })?
    };
    let (failed, total) = (result.failures().len(), result.replications());
    if arguments.json { print(result.to_json()?) } else { print(&result) }?;
    if failed > 0 {
        warn(&[format!("{failed} of {total} fits failed, and the figures leave them out.")]);
    }
    if failed < total { Ok(()) } else { Err(Failure::failed("every fit failed")) }
}

pub fn verify(arguments: &VerifyArguments) -> Done {
    let report = match &arguments.data {
        None if arguments.model.model.is_some() || arguments.model.flags.terminal.is_some() => {
            definitions(arguments.model.model.as_deref())?
                .ok_or_else(|| Failure::usage("to check a model, give its data too"))?
        }
        None => metic::verify::built_ins(),
        Some(data) => {
            Files::reading([data].into_iter().chain(&arguments.model.model))?;
            let fit = fitted(data, &arguments.model, &arguments.reading)?;
            warn(fit.warnings());
            let mut report = metic::verify::fit(&fit)?;
            Definitions::from_toml(&fit.model().to_toml(), &metic::Catalog::new())?
                .verify()
                .into_iter()
                .for_each(|own| report.merge(own));
            report
        }
    };
    if arguments.json { print(report.to_json()?) } else { print(lines(&report.to_string())) }?;
    if report.passed() { Ok(()) } else { Err(Failure::failed("a check failed")) }
}

/// The checks of what a model file defines, if it defines anything.
fn definitions(model: Option<&Path>) -> Result<Option<metic::verify::Report>, Failure> {
    Ok(model
        .map(|path| input::text(path, Definitions::from_toml))
        .transpose()?
        .and_then(|found| found.verify()))
}

fn fitted(data: &Path, model: &ModelArguments, reading: &Reading) -> Result<Fit, Failure> {
    let (options, (model, table)) = (model.options(), model.read(data, reading)?);
    Ok(model.fit_with(&table, &options).about(data)?.progress(progress::report))
}

/// Text that is safe for a terminal, line by line.
fn lines(text: &str) -> String {
    text.lines().map(|line| metic::io::printable(line) + "\n").collect()
}
