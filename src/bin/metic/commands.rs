//! What each command does.

use std::path::Path;

use metic::predict::CrossValidation;
use metic::simulate::{Study, StudyResult};
use metic::{Fit, FitOptions};

use crate::arguments::{
    AssociationArguments, EvaluateArguments, FitArguments, ModelArguments, PredictArguments, Reading,
    SimulateArguments, StudyArguments, VerifyArguments,
};
use crate::input;
use crate::output::{About, Failure, Files, print, print_csv, print_json, warn, with_progress, write};

type Outcome = Result<(), Failure>;

pub fn fit(arguments: &FitArguments) -> Outcome {
    let FitArguments { data, times, test, save, save_model, report, plots, .. } = arguments;
    let mut files = Files::reading([data].into_iter().chain(&arguments.model.model))?;
    [save, save_model, report, plots].into_iter().flatten().try_for_each(|path| files.claim(path))?;
    let (model, table) = (arguments.model.read()?, input::table(data, &arguments.reading)?);
    let fit =
        with_progress(arguments.model.options(), |options| model.fit_with(&table, &options)).about(data)?;
    let tests = test.iter().map(|hypothesis| fit.test(hypothesis)).collect::<metic::Result<Vec<_>>>()?;
    let baselines = fit.baselines(times)?;
    warn(&[fit.warnings(), &baselines.warnings].concat());

    if let Some(path) = save {
        write(path, fit.save()?)?;
    }
    if let Some(path) = save_model {
        write(path, fit.model().to_toml())?;
    }
    if report.is_some() || plots.is_some() {
        let page = metic::io::report::Page::new(&fit, &table)?;
        report.iter().try_for_each(|path| write(path, page.html()))?;
        if let Some(folder) = plots {
            std::fs::create_dir_all(folder).map_err(|error| {
                Failure::usage(format!("{}: the folder cannot be made: {error}", folder.display()))
            })?;
            // Every name is claimed first, so that a clash leaves no partial set of plots.
            page.plots().iter().try_for_each(|plot| files.claim(&folder.join(&plot.file_name)))?;
            page.plots().iter().try_for_each(|plot| write(&folder.join(&plot.file_name), &plot.svg))?;
        }
    }
    if arguments.json {
        return print(fit.to_json(&baselines, &tests)?);
    }
    let mut text = fit.to_string();
    text.extend((!times.is_empty()).then(|| format!("\n{baselines}")));
    text.extend(tests.iter().map(|test| format!("\n{test}\n")));
    text.extend(chosen_model(&fit));
    print(text)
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

pub fn predict(arguments: &PredictArguments) -> Outcome {
    let PredictArguments { newdata, times, .. } = arguments;
    Files::reading([&arguments.fit, newdata])?;
    let (fit, table) = (input::text(&arguments.fit, Fit::load)?, input::table(newdata, &arguments.reading)?);
    let (quantity, predictions) = match arguments.landmark {
        Some(landmark) => ("survival", fit.landmark_survival(&table, landmark, times)),
        None if arguments.incidence => ("incidence", fit.cumulative_incidence(&table, times)),
        None if arguments.median => ("median", fit.medians(&table)),
        None => ("survival", fit.survival(&table, times)),
    };
    let predictions = predictions.about(newdata)?;
    warn(&predictions.warnings);
    print_csv(&predictions.to_table(&fit, quantity)?)
}

pub fn association(arguments: &AssociationArguments) -> Outcome {
    let newdata = arguments.newdata.as_ref();
    Files::reading([&arguments.fit].into_iter().chain(newdata))?;
    let fit = input::text(&arguments.fit, Fit::load)?;
    let table = newdata.map(|path| input::table(path, &arguments.reading)).transpose()?;
    let found = fit
        .association(table.as_ref(), arguments.times.as_deref())
        .about(newdata.unwrap_or(&arguments.fit))?;
    warn(&found.warnings);
    print_csv(&found.to_table(&fit)?)
}

pub fn evaluate(arguments: &EvaluateArguments) -> Outcome {
    let EvaluateArguments { data, landmark, times, folds, seed, predictions, .. } = arguments;
    let mut files = Files::reading([data].into_iter().chain(&arguments.model.model))?;
    predictions.iter().try_for_each(|path| files.claim(path))?;
    let (model, table) = (arguments.model.read()?, input::table(data, &arguments.reading)?);
    let plan = CrossValidation::new(*landmark, times).folds(*folds).seed(*seed);
    let evaluation =
        with_progress(arguments.model.options(), |options| plan.options(options).run(&model, &table))
            .about(data)?;
    warn(&evaluation.warnings);
    if let Some(path) = predictions {
        let mut text = Vec::new();
        metic::io::write_csv(&evaluation.predictions, &mut text)
            .map_err(|error| Failure::failed(error.to_string()))?;
        write(path, text)?;
    }
    if arguments.json { print_json(&evaluation) } else { print(evaluation) }
}

pub fn simulate(arguments: &SimulateArguments) -> Outcome {
    match (arguments.subjects, arguments.seed) {
        (Some(subjects), Some(seed)) => {
            print_csv(&input::truth(&arguments.truth)?.replicate(subjects, seed, arguments.replication)?)
        }
        _ => print(metic::io::preset(arguments.truth.preset.as_deref().unwrap_or_default())?),
    }
}

pub fn study(arguments: &StudyArguments) -> Outcome {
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
        with_progress(FitOptions::new(), |options| study.options(options).run(&truth))?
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

pub fn verify(arguments: &VerifyArguments) -> Outcome {
    let report = match &arguments.data {
        None if arguments.model.model.is_some() || arguments.model.flags.terminal.is_some() => {
            return Err(Failure::usage("to check a model, give its data too"));
        }
        None => metic::verify::built_ins(),
        Some(data) => {
            Files::reading([data].into_iter().chain(&arguments.model.model))?;
            let fit = fitted(data, &arguments.model, &arguments.reading)?;
            warn(fit.warnings());
            metic::verify::fit(&fit)?
        }
    };
    if arguments.json { print_json(&report) } else { print(lines(&report.to_string())) }?;
    if report.passed() { Ok(()) } else { Err(Failure::failed("a check failed")) }
}

fn fitted(data: &Path, model: &ModelArguments, reading: &Reading) -> Result<Fit, Failure> {
    let (options, model, table) = (model.options(), model.read()?, input::table(data, reading)?);
    with_progress(options, |options| model.fit_with(&table, &options)).about(data)
}

/// Text that is safe for a terminal, line by line.
fn lines(text: &str) -> String {
    text.lines().map(|line| metic::io::printable(line) + "\n").collect()
}
