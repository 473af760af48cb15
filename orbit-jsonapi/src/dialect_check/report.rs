//! What a check of a dialect has found.

use std::fmt;

use orbit_core::record::Name;
use orbit_core::schema::ModelSchema;

/// Which of a dialect's claims its server bears out. Print it to read it.
///
/// ```no_run
/// use orbit_core::prelude::*;
/// use orbit_jsonapi::rest::{Rest, RestDialect};
///
/// #[derive(Model)]
/// struct Ticket { id: Id<Ticket>, #[attr] title: String }
///
/// # async fn test() -> orbit_core::Result<()> {
/// let source = Rest::builder("http://localhost:8000/api").dialect(RestDialect::django_rest()).build()?;
/// let report = source.check_dialect(&Schema::of::<Ticket>()?).await?;
/// assert!(report.is_clean(), "{report}");
/// # Ok(())
/// # }
/// ```
///
/// The check reads about 200 records of each model, and takes its test values from them. It tries the path, a record's
/// URL, each field's spelling and type, pages and their cap, the total, a list of ids, each claimed operator and both
/// sort directions on each field, sparse fields, includes and related URLs.
///
/// It makes about ten requests for each field, four at a time. It cannot tell how the server takes writes or
/// shapes errors. A model with a fault is tried again if its records have changed meanwhile, but records that keep
/// changing can show as one. On Drupal it needs `field_times` for datetime fields.
#[derive(Debug, Clone)]
#[must_use]
pub struct DialectReport {
    findings: Vec<Finding>,
}

/// What came of one claim, for one model.
#[derive(Debug, Clone)]
pub struct Finding {
    model: Name,
    claim: String,
    kind: FindingKind,
    fields: Vec<String>,
    evidence: String,
    advice: String,
}

/// How a server met a claim.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum FindingKind {
    /// It does as the dialect says.
    Holds,
    /// Its data cannot show, as when a list is shorter than a page.
    Unknown,
    /// It answers with an error.
    Refused,
    /// It answers as if it had not been asked.
    Ignored,
    /// It gives some other answer than the right one.
    Wrong,
}

impl DialectReport {
    /// Whether there are no [`faults`](Self::faults).
    pub fn is_clean(&self) -> bool {
        self.faults().next().is_none()
    }

    /// All that was tried, model by model.
    pub fn findings(&self) -> &[Finding] {
        &self.findings
    }

    /// What the server refuses, ignores or gets wrong.
    pub fn faults(&self) -> impl Iterator<Item = &Finding> {
        self.findings.iter().filter(|finding| finding.kind.is_a_fault())
    }
}

impl Finding {
    /// The model's schema name.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// What was tried, such as `path`, `filter Gt` or `descending sort`.
    pub fn claim(&self) -> &str {
        &self.claim
    }

    /// What came of it.
    pub fn kind(&self) -> FindingKind {
        self.kind
    }

    /// The schema names of the fields with which that came of it. There are none for a claim about the whole model.
    pub fn fields(&self) -> &[String] {
        &self.fields
    }

    /// What the server did, for the first of those fields.
    pub fn evidence(&self) -> &str {
        &self.evidence
    }

    /// Which setting to change. It is empty if there is none.
    pub fn advice(&self) -> &str {
        &self.advice
    }
}

impl FindingKind {
    pub(super) fn is_a_fault(self) -> bool {
        !matches!(self, Self::Holds | Self::Unknown)
    }
}

impl fmt::Display for DialectReport {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for findings in self.findings.chunk_by(|a, b| a.model == b.model) {
            writeln!(f, "{}", findings[0].model)?;
            findings.iter().try_for_each(|finding| writeln!(f, "{finding:#}"))?;
        }
        let count = |kind| self.findings.iter().filter(|finding| finding.kind == kind).count();
        let (faults, hold, unknown) = (self.faults().count(), count(FindingKind::Holds), count(FindingKind::Unknown));
        write!(f, "faults: {faults}, hold: {hold}, unknown: {unknown}. Writes were not tried.")
    }
}

/// With `{:#}` it is indented, and leaves out its model.
impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = format!("{:?}", self.kind);
        let word = if self.kind.is_a_fault() { word.to_uppercase() } else { word.to_lowercase() };
        match f.alternate() {
            true => write!(f, "  {word:<8} {}", self.claim)?,
            false => write!(f, "{word} {}: {}", self.model, self.claim)?,
        }
        if !self.fields.is_empty() {
            write!(f, " ({})", self.fields.join(", "))?;
        }
        if !self.evidence.is_empty() {
            write!(f, ": {}", self.evidence)?;
        }
        if !self.advice.is_empty() {
            write!(f, "\n           to change: {}", self.advice)?;
        }
        Ok(())
    }
}

/// What one read has shown.
pub(super) struct Observation {
    pub(super) kind: FindingKind,
    evidence: String,
    advice: String,
}

impl Observation {
    pub(super) fn new(kind: FindingKind, evidence: impl fmt::Display, advice: impl Into<String>) -> Self {
        Self { kind, evidence: evidence.to_string(), advice: advice.into() }
    }

    pub(super) fn holds() -> Self {
        Self::new(FindingKind::Holds, "", "")
    }

    pub(super) fn unknown(why: impl fmt::Display) -> Self {
        Self::new(FindingKind::Unknown, why, "")
    }

    pub(super) fn wrong(evidence: impl fmt::Display, advice: impl Into<String>) -> Self {
        Self::new(FindingKind::Wrong, evidence, advice)
    }

    pub(super) fn ignored(evidence: impl fmt::Display, advice: impl Into<String>) -> Self {
        Self::new(FindingKind::Ignored, evidence, advice)
    }

    /// A read that failed. One whose answer was a success that cannot be used is no refusal.
    pub(super) fn failed(error: &orbit_core::Error, advice: impl Into<String>) -> Self {
        let is_refusal = error.status().is_some_and(|status| status >= 400);
        Self::new(if is_refusal { FindingKind::Refused } else { FindingKind::Wrong }, error, advice)
    }
}

/// The findings of one model.
pub(super) struct Findings {
    model: Name,
    findings: Vec<Finding>,
}

impl Findings {
    pub(super) fn of(model: &ModelSchema) -> Self {
        Self { model: model.name().clone(), findings: Vec::new() }
    }

    pub(super) fn add(&mut self, claim: &str, Observation { kind, evidence, advice }: Observation) -> &mut Finding {
        let is_alike = |known: &Finding| (&*known.claim, known.kind, &known.advice) == (claim, kind, &advice);
        let position = self.findings.iter().position(is_alike).unwrap_or(self.findings.len());
        if position == self.findings.len() {
            let (model, claim) = (self.model.clone(), claim.to_owned());
            self.findings.push(Finding { model, claim, kind, fields: Vec::new(), evidence, advice });
        }
        &mut self.findings[position]
    }

    pub(super) fn has_faults(&self) -> bool {
        self.findings.iter().any(|finding| finding.kind.is_a_fault())
    }

    /// Fields with which a claim comes out alike share a finding.
    pub(super) fn add_for(&mut self, field: &str, claim: &str, observation: Observation) {
        self.add(claim, observation).fields.push(field.to_owned());
    }
}

impl DialectReport {
    pub(super) fn new(models: Vec<Findings>) -> Self {
        Self { findings: models.into_iter().flat_map(|model| model.findings).collect() }
    }
}
