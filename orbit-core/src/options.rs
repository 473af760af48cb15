//! Settings that travel with one transform or query.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::record::{Name, Value};

/// Named values for the sources that handle a transform or a query, for all of them or for one.
///
/// The store itself reads `label`, `atomic` and `coalesce`, and counts a query with `url` or `params` as one that
/// only the server can evaluate. Names that start with `orbit:` are kept for later versions.
///
/// With serde it is Orbit.js's `options` object, in which the name `sources` is taken.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Options {
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    sources: BTreeMap<Name, BTreeMap<Name, Value>>,
    #[serde(flatten)]
    shared: BTreeMap<Name, Value>,
}

impl Options {
    /// An option that is set for every source.
    pub fn get(&self, name: &str) -> Option<&Value> {
        self.shared.get(name)
    }

    /// An option as one source sees it: its own value, or else the one for every source.
    pub fn get_for(&self, source: &str, name: &str) -> Option<&Value> {
        self.sources.get(source).and_then(|own| own.get(name)).or_else(|| self.get(name))
    }

    /// Each option's source, name and value. The source is `None` if it is for every source.
    pub fn iter(&self) -> impl Iterator<Item = (Option<&Name>, &Name, &Value)> {
        let own = self.sources.iter().map(|(source, options)| (Some(source), options));
        let scopes = [(None, &self.shared)].into_iter().chain(own);
        scopes.flat_map(|(source, options)| options.iter().map(move |(name, value)| (source, name, value)))
    }

    /// Whether no option is set.
    pub fn is_empty(&self) -> bool {
        self.shared.is_empty() && self.sources.is_empty()
    }

    /// The options for every source, made those of one source alone.
    #[must_use]
    pub fn for_source(mut self, source: impl Into<Name>) -> Self {
        self.sources.entry(source.into()).or_default().append(&mut self.shared);
        self
    }

    /// The options that change what a query is about, and not just how it travels.
    pub(crate) fn subject(&self) -> Self {
        let mut subject = self.clone();
        for options in subject.sources.values_mut().chain([&mut subject.shared]) {
            options.retain(|name, _| matches!(name.as_str(), "url" | "params"));
        }
        subject.sources.retain(|_, options| !options.is_empty());
        subject
    }

    /// The `headers` of each source, as text.
    pub(crate) fn headers(&self) -> impl Iterator<Item = String> {
        let headers = self.iter().filter(|(_, name, value)| *name == "headers" && !value.is_null());
        headers.map(|(source, _, headers)| format!("{}{headers}", source.map_or("", Name::as_str)))
    }

    /// The same, less the option of this name.
    #[must_use]
    pub fn without(&self, name: &str) -> Self {
        let mut rest = self.clone();
        for options in rest.sources.values_mut().chain([&mut rest.shared]) {
            options.remove(name);
        }
        rest
    }

    /// One source's own options made those for every source, and those of all others left out.
    pub(crate) fn seen_by(&self, source: &str) -> Self {
        let own = self.sources.get(source).into_iter().flatten();
        self.shared.iter().chain(own).map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    /// Whether an option is `true` for every source.
    pub(crate) fn is_set(&self, name: &str) -> bool {
        self.get(name) == Some(&true.into())
    }

    pub(crate) fn set(&mut self, name: Name, value: Value) {
        self.shared.insert(name, value);
    }

    /// Sets an option for one source, or with `None` for every source.
    pub(crate) fn set_for(&mut self, source: Option<Name>, name: Name, value: Value) {
        source.map_or(&mut self.shared, |source| self.sources.entry(source).or_default()).insert(name, value);
    }

    /// Takes over what `later` sets.
    pub(crate) fn merge(&mut self, later: Options) {
        self.shared.extend(later.shared);
        for (source, own) in later.sources {
            self.sources.entry(source).or_default().extend(own);
        }
    }
}

/// Options for every source.
impl<N: Into<Name>, V: Into<Value>> FromIterator<(N, V)> for Options {
    fn from_iter<I: IntoIterator<Item = (N, V)>>(options: I) -> Self {
        let shared = options.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Self { shared, sources: BTreeMap::new() }
    }
}
