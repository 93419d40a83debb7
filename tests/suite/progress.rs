//! Progress and cancelling in the calls that follow a fit.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use metic::{Catalog, Error, Fit};

use crate::common::*;

#[test]
fn every_long_call_can_be_cancelled_and_then_made_again() {
    let truth = preset("paper-1");
    let table = truth.simulate(150, 1).unwrap();
    let (few, stops) = (table.select(&[0, 1]).unwrap(), Arc::new(AtomicBool::new(true)));
    let watched = |fit: Fit| {
        let stops = Arc::clone(&stops);
        fit.progress(move |_| {
            if stops.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })
    };
    let fit = watched(truth.model().fit(&table).unwrap());
    let loaded = watched(Fit::load(&fit.save_estimates().unwrap(), &Catalog::new()).unwrap());
    let calls: &[(&str, &dyn Fn() -> Option<Error>)] = &[
        ("survival", &|| fit.survival(&few, &[0.5]).err()),
        ("baselines", &|| fit.baselines(&[0.5]).err()),
        ("medians", &|| fit.medians(&few).err()),
        ("incidence", &|| fit.cumulative_incidence(&few, &[0.5]).err()),
        ("landmark", &|| fit.landmark_survival(&few, 0.1, &[0.5]).err()),
        ("joint", &|| fit.joint_survival(&few, &[0.5; 3]).err()),
        ("association", &|| fit.association(None, None).err()),
        ("save", &|| fit.save().err()),
        ("checked", &|| fit.clone().checked().err()),
        ("verify", &|| metic::verify::fit(&fit).err()),
        ("with_data", &|| loaded.clone().with_data(&table).err()),
        #[cfg(feature = "report")]
        ("report", &|| metic::io::report::Page::new(&fit, &table).err()),
    ];
    calls.iter().for_each(|(name, call)| assert_eq!(call(), Some(Error::Cancelled), "{name}"));
    stops.store(false, Ordering::Relaxed);
    calls.iter().for_each(|(name, call)| assert_eq!(call(), None, "{name}"));
}
