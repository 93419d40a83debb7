//! The page's sections, in order.

use super::curves::Chart;
use super::markup::{element, escape, message, sentence, table};
use super::{
    Meanings, Page, Plot, baselines, forest, incidence, residuals, sensitivity, splines, survival, trees,
    typical,
};
use crate::data::{Sample, Table};
use crate::error::Result;
use crate::fit::{EdgeFit, Fit, WaldTest};
use crate::io::text::Cells;
use crate::stages::EdgeStatus;

const STYLE: &str = include_str!("style.css");

struct Document<'a> {
    fit: &'a Fit,
    links: String,
    body: String,
    plots: Vec<Plot>,
}

pub(super) fn compose(fit: &Fit, data: &Table, sample: &Sample, meanings: &Meanings) -> Result<Page> {
    let mut document = Document { fit, links: String::new(), body: String::new(), plots: Vec::new() };
    document.warnings();
    document.vine();
    document.margins();
    document.edges();
    document.splines(meanings);
    if fit.is_fitted_through(1) {
        document.survival(data, sample, meanings)?;
        document.baselines()?;
        document.tests()?;
        document.incidence(sample)?;
        document.sensitivity(data);
    } else {
        document.section(
            "survival",
            "Curves",
            "There are no curves, because part of the model has no estimate. See the warnings.",
        );
    }
    document.families();
    #[cfg(feature = "files")]
    document.model();
    Ok(document.finish())
}

impl<'a> Document<'a> {
    fn section(&mut self, id: &str, title: &str, introduction: &str) {
        self.links += &format!("<a href=\"#{id}\">{title}</a>\n");
        self.body += &format!("<h2 id=\"{id}\">{title}</h2>\n{}", element("p", introduction));
    }

    /// Keeps `plot` for saving, and gives its markup.
    fn figure(&mut self, plot: Plot) -> String {
        let markup = format!("<figure>\n{}</figure>\n", plot.svg);
        self.plots.push(plot);
        markup
    }

    fn gallery(&mut self, plots: Vec<Plot>) {
        let figures: String = plots.into_iter().map(|plot| self.figure(plot)).collect();
        self.body += &format!("<div class=\"gallery\">\n{figures}</div>\n");
    }

    fn card(
        &mut self,
        [title, description]: [&str; 2],
        before: &[String],
        grid: &Cells,
        after: &[String],
        plot: Option<Plot>,
    ) {
        let [before, after] =
            [before, after].map(|remarks| remarks.iter().map(|remark| sentence(remark)).collect::<String>());
        let figure = plot.map(|plot| self.figure(plot)).unwrap_or_default();
        self.body += &format!(
            "<article><div>\n{}<p class=\"about\">{}</p>\n{before}{}{after}</div>{figure}</article>\n",
            element("h3", title),
            escape(description),
            table(grid),
        );
    }

    /// The events as the terminal shows them, with the terminal one first.
    fn events(&self) -> impl Iterator<Item = usize> + use<> {
        let terminal = self.fit.estimates.terminal();
        [terminal].into_iter().chain(0..terminal)
    }

    fn name(&self, event: usize) -> &'a str {
        &self.fit.margins()[event].event
    }

    fn trees(&self) -> Vec<Vec<&'a EdgeFit>> {
        let of_tree = |tree: usize| self.fit.edges().iter().filter(|edge| edge.tree == tree).collect();
        (1..self.fit.margins().len()).map(of_tree).collect()
    }

    fn warnings(&mut self) {
        let items: String =
            self.fit.warnings().iter().map(|warning| format!("<li>{}</li>\n", message(warning))).collect();
        self.body += &match items.as_str() {
            "" => "<p class=\"about\">The fit gave no warnings.</p>\n".to_owned(),
            _ => format!("<aside><h2 id=\"warnings\">Warnings</h2>\n<ul>\n{items}</ul></aside>\n"),
        };
    }

    fn vine(&mut self) {
        self.section(
            "vine",
            "The vine",
            "Each line is a copula, labelled with its family and Kendall’s τ at the mean covariates. The first tree \
             joins each event to the terminal one, and each later tree joins the edges of the tree before. A dotted \
             line is independent. A dashed one has no estimate, and at a boundary it is taken as independent.",
        );
        let (vine, terminal) = (self.fit.edges(), self.name(self.fit.estimates.terminal()));
        let plot = |(k, edges): (usize, &Vec<_>)| {
            Plot::new("tree", k, "", trees::draw(k + 1, edges, vine, terminal))
        };
        self.gallery(self.trees().iter().enumerate().map(plot).collect());
    }

    fn margins(&mut self) {
        self.section(
            "margins",
            "Margins",
            "Each event’s own regression. A positive estimate means an earlier event. The sandwich standard errors \
             carry all earlier stages of the fit. NA marks a value that has no estimate. The cause-specific \
             estimate is that of the margin alone, with the terminal event as censoring. It does not rest on the copula.",
        );
        for event in self.events() {
            let margin = &self.fit.margins()[event];
            let mut remarks: Vec<String> = margin.tests.iter().map(WaldTest::to_string).collect();
            remarks.extend(margin.coefficients.is_empty().then(|| "No covariates.".to_owned()));
            remarks.extend(self.fit.references(&self.fit.estimates.margins[event].regression));
            let plot = forest::of_margin(margin).map(|svg| Plot::new("margin", event, &margin.event, svg));
            let grid = Cells::of_margin(margin);
            self.card([&margin.event, &margin.description()], &[], &grid, &remarks, plot);
        }
    }

    fn edges(&mut self) {
        self.section(
            "edges",
            "Edges",
            "The dependence of each pair of events, given those after the bar. Kendall’s τ is at the mean covariates, \
             and the coefficients are on the scale of the link.",
        );
        let plot = |(k, edges): (usize, &Vec<_>)| Plot::new("tau-tree", k, "", forest::of_tree(k + 1, edges));
        let dependent = |(_, edges): &(usize, &Vec<&EdgeFit>)| edges.iter().any(|edge| edge.link.is_some());
        self.gallery(self.trees().iter().enumerate().filter(dependent).map(plot).collect());
        for (index, edge) in self.fit.edges().iter().enumerate() {
            let estimated = edge.status == EdgeStatus::Converged;
            let plot = forest::of_edge(edge).filter(|_| estimated);
            let mut remarks = self.fit.remarks(index);
            remarks.extend(self.fit.references(&self.fit.estimates.edges[index]));
            self.card(
                [&edge.label(), &format!("tree {}; {}", edge.tree, edge.description())],
                &[],
                &edge.cells(),
                &remarks,
                plot.map(|svg| Plot::new("edge", index, &edge.pair.join(" "), svg)),
            );
        }
    }

    fn splines(&mut self, meanings: &Meanings) {
        let charts = splines::charts(self.fit, &meanings.splines);
        if !charts.is_empty() {
            self.section("splines", "Splines", "Each spline’s part of its linear predictor, relative to the middle of its knots. In an interaction, it is the curve where the other variables are zero, or at their reference.");
            let plot = |(k, chart): (usize, &Chart)| Plot::new("spline", k, &chart.title, chart.draw());
            self.gallery(charts.iter().enumerate().map(plot).collect());
        }
    }

    fn survival(&mut self, data: &Table, sample: &Sample, meanings: &Meanings) -> Result<()> {
        self.section(
            "survival",
            "Marginal survival",
            "The curves are for typical covariates, stated under each plot: the median of each number (the lower, if \
             there are two) and the commonest level of each factor. A formula’s first covariate has a curve for each \
             level if it is binary or a factor of up to five levels.",
        );
        self.body += &element(
            "p",
            "For a nonterminal event, marginal survival is the chance of being free of it had the terminal event not \
             come first, which rests on the copula where no data can be seen.",
        );

        let covariates = typical::covariates(&self.fit.estimates, data, sample)?;
        let plot = |event: usize| {
            Ok(Plot::new(
                "survival",
                event,
                self.name(event),
                survival::chart(self.fit, event, &covariates, sample, meanings.profiles.get(event))?.draw(),
            ))
        };
        self.gallery(self.events().map(plot).collect::<Result<_>>()?);
        Ok(())
    }

    fn baselines(&mut self) -> Result<()> {
        let fit = self.fit;
        let plot = |event: usize| {
            let chart = fit
                .with_tested(|tested| baselines::chart(tested, event, &fit.monitor(1).task("baselines")))??;
            Ok(Plot::new("baseline", event, self.name(event), chart.draw()))
        };
        let plots: Vec<Plot> = self
            .events()
            .filter(|&event| fit.margins()[event].smooth.is_some())
            .map(plot)
            .collect::<Result<_>>()?;
        if !plots.is_empty() {
            self.section(
                "baselines",
                "Smooth baselines",
                "If a smooth baseline strays from the step one, raise `smooth`.",
            );
            self.gallery(plots);
        }
        Ok(())
    }

    fn tests(&mut self) -> Result<()> {
        self.section(
            "tests",
            "Tests of the model",
            "A small p-value for fit or drift says that the model is wrong. A large cohort rejects any model, so \
             judge the size of a misfit by the counts and the residuals.",
        );
        for (index, edge) in
            self.fit.edges().iter().enumerate().filter(|(index, _)| self.fit.findings.edge(*index).is_some())
        {
            let plot =
                forest::of_windows(edge).map(|svg| Plot::new("residuals", index, &edge.pair.join(" "), svg));
            let (title, remarks) = (edge.label(), self.fit.edge_checks(index));
            self.card([&title, &edge.family], &remarks, &Cells::of_windows(edge), &[], plot);
        }
        for event in self.events().filter(|&event| !self.fit.margins()[event].coefficients.is_empty()) {
            let margin = &self.fit.margins()[event];
            let chart = (!margin.drift.is_empty()).then(|| {
                self.fit.with_tested(|tested| {
                    residuals::chart(tested, event, &self.fit.monitor(1).task("residuals"))
                })?
            });
            let plot = chart.transpose()?.map(|chart| Plot::new("drift", event, &margin.event, chart.draw()));
            self.card(
                [&margin.event, &margin.description()],
                &self.fit.margin_checks(event),
                &Cells::default(),
                &[],
                plot,
            );
        }
        Ok(())
    }

    fn incidence(&mut self, sample: &Sample) -> Result<()> {
        self.section(
            "check",
            "Check of fit",
            "Cumulative incidence is the chance that an event is seen by a time, no later than the terminal event. \
             The Aalen–Johansen estimate uses no model: the terminal event competes, and an event at the terminal \
             time counts as the event. A wide gap suggests a poor fit, or censoring that depends on the covariates. \
             Agreement does not test the later trees, or the copula after the terminal event.",
        );
        for event in 0..self.fit.estimates.terminal() {
            let [both, gap] = self.fit.with_tested(|tested| incidence::charts(tested, event, sample))?;
            let plot = |(kind, chart): (&str, Chart)| Plot::new(kind, event, self.name(event), chart.draw());
            self.gallery([("incidence", both), ("gap", gap)].map(plot).into());
        }
        Ok(())
    }

    fn sensitivity(&mut self, data: &Table) {
        let events = 0..self.fit.estimates.terminal();
        if self.fit.margins()[events.clone()].iter().all(|margin| margin.coefficients.is_empty()) {
            return;
        }
        self.section(
            "sensitivity",
            "Sensitivity",
            "No test reaches the times after the terminal event, so each effect on a nonterminal event is refitted \
             with the τ of its edge held fixed. At τ = 0 that is the ordinary regression, with the terminal event as \
             censoring. A conclusion is safe if it holds at every τ that you find plausible.",
        );
        match sensitivity::refits(self.fit, data) {
            Ok(refits) => {
                let charts = events.flat_map(|event| {
                    let name = self.name(event);
                    sensitivity::charts(&refits, name)
                        .into_iter()
                        .map(move |(term, chart)| (format!("{name} {term}"), chart))
                });
                let plot = |(k, (name, chart)): (usize, (String, Chart))| {
                    Plot::new("sensitivity", k, &name, chart.draw())
                };
                self.gallery(charts.enumerate().map(plot).collect());
            }
            Err(error) => self.body += &element("p", &format!("The refits failed: {error}")),
        }
    }

    fn families(&mut self) {
        let compared = || self.fit.edges().iter().filter(|edge| edge.candidates.len() > 1);
        if compared().next().is_none() {
            return self.section("families", "Families", "No families were compared.");
        }
        let pooled = compared().any(|edge| edge.pool.is_some());
        let introduction = format!(
            "The candidates for each edge. A lower AIC is better.{} Standard errors, intervals and p-values on this \
             page ignore the selection: they take the chosen families as known.",
            if pooled { " The figures of a pooled edge are those of its whole pool." } else { "" }
        );
        self.section("families", "Families", &introduction);
        let block = |edge: &EdgeFit| {
            format!("<div>{}{}</div>\n", element("h3", &edge.label()), table(&Cells::of_candidates(edge)))
        };
        self.body +=
            &format!("<div class=\"gallery tables\">\n{}</div>\n", compared().map(block).collect::<String>());
    }

    #[cfg(feature = "files")]
    fn model(&mut self) {
        self.section(
            "model",
            "Model file",
            "The model as chosen. Save it and give it to metic fit --model, to edit and rerun.",
        );
        let lines: Vec<String> = self.fit.model().to_toml().lines().map(escape).collect();
        self.body += &format!("<pre>{}</pre>\n", lines.join("\n"));
    }

    fn finish(self) -> Page {
        let names: Vec<&str> = self.events().map(|event| self.name(event)).collect();
        let names = escape(&names.join(", "));
        let overview: String = self.fit.overview().iter().map(|line| element("p", line)).collect();
        let Self { links, body, plots, .. } = self;
        let version = env!("CARGO_PKG_VERSION");
        let html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>Vine copula regression: {names}</title>\n<style>\n{STYLE}</style>\n</head>\n<body>\n\
             <header>\n<h1>Vine copula regression</h1>\n<p class=\"events\">{names}</p>\n{overview}\
             <nav>\n{links}</nav>\n</header>\n<main>\n{body}</main>\n\
             <footer>Made by metic {version}.</footer>\n</body>\n</html>\n"
        );
        Page { html, plots }
    }
}
