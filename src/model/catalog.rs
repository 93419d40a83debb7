use crate::copula::link::BuiltIn;
use crate::copula::{
    Bb1, Bb7, Clayton, Family, Frank, Gaussian, Gumbel, Independence, Joe, Link, Rotation, Student, Tawn,
};
use crate::error::{Error, Result};
use crate::margin::Transform;

/// The families, links and transformations that names stand for in model files and saved fits.
///
/// It starts with the built-in ones. Add your own to use them by name.
///
/// ```
/// let catalog = metic::Catalog::new();
/// assert_eq!(catalog.family("clayton-90")?.kendall_tau(2.0), -0.5);
/// assert!(catalog.family("claytn").unwrap_err().to_string().contains("did you mean `clayton`"));
/// # Ok::<(), metic::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Catalog {
    families: Vec<Family>,
    links: Vec<Link>,
    transforms: Vec<Transform>,
}

impl Catalog {
    /// The built-in names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a family, and with it its rotations. It hides a built-in family of the same name.
    #[must_use]
    pub fn with_family(mut self, family: impl Into<Family>) -> Self {
        self.families.insert(0, family.into());
        self
    }

    /// Adds a link.
    #[must_use]
    pub fn with_link(mut self, link: impl Into<Link>) -> Self {
        self.links.insert(0, link.into());
        self
    }

    /// Adds a transformation.
    #[must_use]
    pub fn with_transform(mut self, transform: impl Into<Transform>) -> Self {
        self.transforms.insert(0, transform.into());
        self
    }

    /// The family called `name`, such as `frank`, `gumbel-180` or `student-6`.
    ///
    /// # Errors
    /// If there is none. The error gives the nearest name.
    pub fn family(&self, name: &str) -> Result<Family> {
        let mut known: Vec<Family> = self.families.iter().cloned().flat_map(with_rotations).collect();
        known.extend(every_family());
        let freedom = name.to_lowercase().strip_prefix("student-").and_then(|digits| digits.parse().ok());
        match (find("family", name, known, Family::name), freedom) {
            (Err(_), Some(freedom)) => Ok(Student::new(freedom)?.into()),
            (found, _) => found,
        }
    }

    /// The candidates that `name` stands for: `auto` for the paper's four families, `all` for every
    /// built-in one with one parameter, `flexible` for `auto` with BB1, BB7 and Tawn's two, `every` for every
    /// built-in family and rotation, or a single family. A family of your own hides the set `flexible` or `every`.
    ///
    /// # Errors
    /// If there is no such family.
    pub fn candidates(&self, name: &str) -> Result<Vec<Family>> {
        match name.to_lowercase().as_str() {
            "auto" => Ok(paper_families()),
            "all" => Ok(built_in_families()),
            "flexible" if self.family(name).is_err() => Ok([paper_families(), flexible_families()].concat()),
            "every" if self.family(name).is_err() => Ok(every_family()),
            _ => Ok(vec![self.family(name)?]),
        }
    }

    /// The link called `name`.
    ///
    /// # Errors
    /// If there is none.
    pub fn link(&self, name: &str) -> Result<Link> {
        find("link", name, [self.links.clone(), BuiltIn::ALL.map(BuiltIn::link).into()].concat(), Link::name)
    }

    /// The transformation called `name`: `ph`, `po`, `box-cox-ρ`, `logarithmic-r` or one that was added.
    ///
    /// # Errors
    /// If there is none.
    pub fn transform(&self, name: &str) -> Result<Transform> {
        let mut known = self.transforms.clone();
        known.extend([Transform::proportional_hazards(), Transform::proportional_odds()]);
        known.extend([Transform::box_cox(0.5)?, Transform::logarithmic(0.5)?]);
        let index = |class: &str| name.to_lowercase().strip_prefix(class).and_then(|x| x.parse().ok());
        match (find("transform", name, known, Transform::name), index("box-cox-"), index("logarithmic-")) {
            (Err(_), Some(rho), _) => Transform::box_cox(rho),
            (Err(_), _, Some(r)) => Transform::logarithmic(r),
            (found, ..) => found,
        }
    }
}

fn find<T: Clone>(kind: &'static str, name: &str, known: Vec<T>, name_of: fn(&T) -> &str) -> Result<T> {
    let exact = known.iter().find(|item| name_of(item) == name);
    let found = exact.or_else(|| known.iter().find(|item| name_of(item).eq_ignore_ascii_case(name)));
    found.cloned().ok_or_else(|| Error::unknown(kind, name, &known.iter().map(name_of).collect::<Vec<_>>()))
}

pub(crate) fn with_rotations(family: Family) -> Vec<Family> {
    let rotations = Rotation::ALL.map(|rotation| family.clone().rotated(rotation));
    [family].into_iter().chain(rotations).collect()
}

pub(crate) fn paper_families() -> Vec<Family> {
    vec![Clayton.into(), Gumbel.into(), Frank.into(), Gaussian.into()]
}

/// Every built-in family and rotation.
fn every_family() -> Vec<Family> {
    built_in_families().into_iter().chain(flexible_families().into_iter().flat_map(with_rotations)).collect()
}

/// The built-in families with two parameters.
pub(crate) fn flexible_families() -> Vec<Family> {
    vec![Bb1.into(), Bb7.into(), Tawn::First.into(), Tawn::Second.into()]
}

/// The built-in families with one parameter, and independence.
pub(crate) fn built_in_families() -> Vec<Family> {
    let mut families = paper_families();
    families.push(Joe.into());
    families.extend(Student::new(4).map(Family::from));
    families.push(Independence.into());
    for family in [Family::from(Clayton), Gumbel.into(), Joe.into()] {
        families.extend(with_rotations(family).split_off(1));
    }
    families
}
