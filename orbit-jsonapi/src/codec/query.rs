//! Query strings: includes, sparse fields, sorts and pages.

use orbit_core::query::{Direction, RawQuery, RawSort, Target};
use orbit_core::record::{Name, Record};

use super::Codec;
use super::names::{Place, Role, WireModel};
use super::scope::Scope;
use crate::dialect::Fieldsets;
use crate::error::{Error, Result};
use crate::percent::escape;

/// One `name=value` of a query string.
pub(super) struct Parameter {
    pub(super) name: String,
    /// Each is escaped, and the commas between them are not.
    pub(super) items: Vec<String>,
}

impl Parameter {
    pub(super) fn new(name: impl Into<String>, value: impl Into<String>) -> Self {
        Self { name: name.into(), items: vec![value.into()] }
    }
}

pub(super) fn encode(parameters: &[Parameter]) -> String {
    let pair = |Parameter { name, items }: &Parameter| {
        format!("{}={}", escape(name), Vec::from_iter(items.iter().map(|item| escape(item))).join(","))
    };
    Vec::from_iter(parameters.iter().map(pair)).join("&")
}

impl Codec {
    /// A query's query string, percent-encoded and without the `?`. Its ids must be the server's.
    ///
    /// # Errors
    /// [`Unsupported`](crate::ErrorKind::Unsupported) if the dialect cannot express a filter, a value,
    /// the sort, an include or the page. [`Schema`](crate::ErrorKind::Schema) for an unknown model or field.
    pub fn write_query(&self, query: &RawQuery) -> Result<String> {
        let (dialect, scope) = (self.dialect(), Scope::of_target(self, &query.target)?);
        let is_overridden = |name: &String| query.params.iter().any(|(own, _)| own == name);
        let fixed = dialect.parameters.iter().chain(&dialect.read_parameters).filter(|(name, _)| !is_overridden(name));
        let given = Vec::from_iter(fixed.chain(&query.params).map(|(name, value)| Parameter::new(name, value)));

        let mut parameters = self.write_filters(query, &scope)?;
        parameters.extend(self.write_sorts(query, &scope)?);
        // A server would follow one of the two, or take them for alternatives.
        if let Some(Parameter { name, .. }) = given.iter().find(|a| parameters.iter().any(|b| a.name == b.name)) {
            return Err(Error::unsupported(format!(
                "`{name}` is both a given parameter and the query's filter or sort"
            )));
        }
        parameters.extend(self.write_includes(query, &scope)?);
        parameters.extend(self.write_fieldsets(query, &scope)?);
        parameters
            .extend(dialect.paging.write(query.page)?.into_iter().map(|(name, value)| Parameter::new(name, value)));
        parameters.extend(given);
        Ok(encode(&parameters))
    }

    /// The query string of a write, which may be this update.
    pub(crate) fn query_of_write(&self, update: Option<&Record>) -> Result<String> {
        let dialect = self.dialect();
        let mut parameters = Vec::from_iter(dialect.parameters.iter().map(|(name, value)| Parameter::new(name, value)));
        if let Some(update) = update.filter(|_| dialect.includes_on_update) {
            let own = RawQuery::record(update.id().clone());
            let query = update.relationships().fold(own, |query, (name, _)| query.include([name]));
            parameters.extend(self.write_includes(&query, &Scope::of_target(self, &query.target)?)?);
        }
        Ok(encode(&parameters))
    }

    fn write_sorts(&self, query: &RawQuery, scope: &Scope<'_>) -> Result<Vec<Parameter>> {
        if query.sorts.is_empty() {
            return Ok(Vec::new());
        }
        let sorting = &self.dialect().sorting;
        let cannot = |what: &str| {
            Error::unsupported(format!("this dialect cannot sort{what}; fetch the records and sort the cache"))
        };
        let name = sorting.parameter.as_ref().ok_or_else(|| cannot(""))?;
        let mut keys = Vec::new();
        for RawSort { path, attribute, order, .. } in &query.sorts {
            let key = scope.dotted(path.iter().chain([attribute]), Place::Sort)?;
            if !path.is_empty() && !sorting.paths {
                return Err(cannot(&format!(" by `{key}`, as its `Sorting` has no paths")));
            }
            if sorting.inner_joins && !path.is_empty() && !self.demands(query, scope, path)? {
                return Err(Error::unsupported(format!(
                    "a sort by `{key}` would lose the records that have nothing in `{}`, as the server leaves those \
                     out; add a filter that asks for something there, such as `is_not_null()`",
                    path.join(".")
                )));
            }
            keys.push(if *order == Direction::Descending { format!("-{key}") } else { key });
        }
        match sorting.repeated {
            true => Ok(keys.into_iter().map(|key| Parameter::new(name, key)).collect()),
            false => Ok(vec![Parameter { name: name.clone(), items: keys }]),
        }
    }

    /// A path of relationships from a query's records, with dots between its steps.
    pub(crate) fn include_path(&self, target: &Target, path: &[Name]) -> Result<String> {
        Scope::of_target(self, target)?.dotted(path, Place::Include)
    }

    pub(super) fn write_includes(&self, query: &RawQuery, scope: &Scope<'_>) -> Result<Option<Parameter>> {
        let (depth, mut items) = (self.dialect().include_depth, Vec::new());
        for path in &query.includes {
            let item = scope.dotted(path, Place::Include)?;
            if path.len() > depth {
                return Err(Error::unsupported(format!(
                    "this dialect cannot include `{item}`, as its `include_depth` is {depth}; ask for those records in another query"
                )));
            }
            items.push(item);
        }
        Ok((!items.is_empty()).then(|| Parameter { name: "include".into(), items }))
    }

    pub(super) fn write_fieldsets(&self, query: &RawQuery, root: &Scope<'_>) -> Result<Vec<Parameter>> {
        let fieldsets = self.dialect().fieldsets;
        if fieldsets == Fieldsets::Never {
            return Ok(Vec::new());
        }
        // Each model that the answer will hold, and each field without which the answer would make no sense.
        let (mut reached, mut needed) = (root.models.clone(), Vec::<(&str, &str)>::new());
        for path in &query.includes {
            let mut scope = root.clone();
            for hop in path {
                needed.extend(scope.models.iter().map(|owner| (owner.name.as_str(), hop.as_str())));
                scope = scope.through(hop)?;
                reached.extend(&scope.models);
            }
        }
        if let Target::Record(record) = &query.target {
            needed.extend(record.key().map(|(key, _)| (record.model(), key)));
        }

        let mut sets: Vec<(&WireModel, Vec<&str>)> = Vec::new();
        for (model, fields) in &query.fields {
            let also = needed.iter().filter(|(owner, _)| model == owner).map(|(_, field)| *field);
            sets.push((self.names().model(model)?, fields.iter().map(Name::as_str).chain(also).collect()));
        }
        for model in reached {
            if fieldsets == Fieldsets::Always && sets.iter().all(|(named, _)| named.name != model.name) {
                sets.push((model, model.fields().map(|field| field.name.as_str()).collect()));
            }
        }
        sets.into_iter().map(|(model, wanted)| fieldset(model, &wanted, fieldsets)).collect()
    }

    /// Reads a request's query string, without the `?`, as a query that a cache can answer.
    ///
    /// # Errors
    /// [`Malformed`](crate::ErrorKind::Malformed) for a parameter, field or value that is not known,
    /// an include past the dialect's `include_depth`, or a path of more steps than its `max_depth`. Filters are
    /// read only in a dialect that gives each a parameter of its own.
    /// [`Schema`](crate::ErrorKind::Schema) if `target` names an unknown model or relationship.
    pub fn read_query(&self, target: Target, query_string: &str) -> Result<RawQuery> {
        let (dialect, scope) = (self.dialect(), Scope::of_target(self, &target)?);
        let mut parameters = Vec::from_iter(url::form_urlencoded::parse(query_string.as_bytes()).into_owned());
        parameters.retain(|(name, value)| !dialect.adds_param(name, value));
        let mut query = RawQuery::new(target);
        query.page = dialect.paging.read(&mut parameters)?;
        while let Some((name, _)) = parameters.first().cloned() {
            let values = Vec::from_iter(parameters.extract_if(.., |(other, _)| *other == name).map(|(_, value)| value));
            let within = |error: Error| Error::malformed(format!("cannot read the parameter `{name}`: {error}"));
            self.read_parameter(&mut query, &scope, &name, &values).map_err(within)?;
        }
        Ok(query)
    }

    fn read_parameter(&self, query: &mut RawQuery, scope: &Scope<'_>, name: &str, values: &[String]) -> Result<()> {
        let items = values.iter().flat_map(|value| value.split(',')).filter(|item| !item.is_empty());
        let names =
            |path, place| Ok(Vec::from_iter(scope.undot(path, place)?.0.iter().map(|field| field.name.clone())));
        if name == "include" {
            query.includes = items.map(|path| names(path, Place::Include)).collect::<Result<_>>()?;
            let depth = self.dialect().include_depth;
            if query.includes.iter().any(|path| path.len() > depth) {
                return Err(Error::malformed(format!("a path has more steps than the limit of {depth}")));
            }
        } else if self.dialect().sorting.parameter.as_deref() == Some(name) {
            for item in items {
                let order = if item.starts_with('-') { Direction::Descending } else { Direction::Ascending };
                let mut path = names(item.strip_prefix('-').unwrap_or(item), Place::Sort)?;
                query.sorts.extend(path.pop().map(|attribute| RawSort::new(attribute, order).through(path)));
            }
        } else if let Some(wire_type) = name.strip_prefix("fields[").and_then(|rest| rest.strip_suffix(']')) {
            let model = self.names().by_type(wire_type).ok_or_else(|| Error::malformed("there is no such type"))?;
            let field = |word| {
                let known = model.fields().find(|field| field.word(Place::Fields) == word || field.wire == word);
                known.map(|field| field.name.clone()).ok_or_else(|| model.lacks("field", word))
            };
            query.fields.push((model.name.clone(), items.map(field).collect::<Result<_>>()?));
        } else {
            self.read_filter(query, scope, name, values)?;
        }
        Ok(())
    }
}

fn fieldset(model: &WireModel, wanted: &[&str], fieldsets: Fieldsets) -> Result<Parameter> {
    for name in wanted {
        model.field(name)?;
    }
    let mut items = Vec::new();
    for field in model.fields().filter(|field| wanted.contains(&field.name.as_str())) {
        let word = field.word(Place::Fields);
        if word.contains(',') {
            return Err(Error::unsupported(format!("`fields[{}]` would misread the name {word:?}", model.wire_type)));
        }
        if fieldsets != Fieldsets::AttributesOnly || !matches!(field.role, Role::ToOne | Role::ToMany) {
            items.push(word.to_owned());
        }
    }
    Ok(Parameter { name: format!("fields[{}]", model.wire_type), items })
}
