//! A request that is neither a query nor an edit.

use crate::model::Concrete;
use crate::options::Options;
use crate::record::{Name, Payload, RecordId, Value};

/// A custom action, such as `POST /planets/3/terraform`, for [`Store::call`](crate::Store::call).
///
/// ```
/// use orbit_core::{Call, prelude::*};
///
/// # #[derive(Model)] struct Planet { id: Id<Planet> }
/// let terraform = Call::on(Planet::by_id("3"), "terraform").body(serde_json::json!({"meta": {"years": 200}}));
/// let survey = Call::on_all::<Planet>("actions/survey");
/// ```
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
#[must_use = "an action does nothing until it is called"]
pub struct Call {
    /// The model that it is about, if any.
    pub model: Option<Name>,
    /// The record that it is about, if any.
    pub record: Option<RecordId>,
    /// Its name. To an HTTP source, that is a path below the record, the collection or the base URL.
    pub name: String,
    /// What to send, as it is.
    pub body: Option<Value>,
    /// Options for sources.
    pub options: Options,
}

impl Call {
    /// An action of the server as a whole.
    pub fn new(name: impl Into<String>) -> Self {
        Self { model: None, record: None, name: name.into(), body: None, options: Options::default() }
    }

    /// An action of one record.
    pub fn on(record: impl AsRef<RecordId>, name: impl Into<String>) -> Self {
        let record = record.as_ref();
        Self { model: Some(record.model().into()), record: Some(record.clone()), ..Self::new(name) }
    }

    /// An action of a model's collection.
    pub fn on_all<M: Concrete>(name: impl Into<String>) -> Self {
        Self { model: Some(Name::from_static(M::__NAME)), ..Self::new(name) }
    }

    /// Sets the JSON to send.
    pub fn body(self, body: impl Into<Value>) -> Self {
        Self { body: Some(body.into()), ..self }
    }

    /// Sets options, such as those that a source's crate has a builder for.
    pub fn with_options(mut self, options: impl Into<Options>) -> Self {
        self.options.merge(options.into());
        self
    }
}

/// What a source makes of the answer to a [`Call`].
#[derive(Debug, Clone, Default)]
pub struct CallAnswer {
    pub(crate) payload: Payload,
    pub(crate) json: Option<Value>,
}

impl CallAnswer {
    /// The records for the cache, and the whole answer if it was JSON.
    pub fn new(payload: Payload, json: Option<Value>) -> Self {
        Self { payload, json }
    }
}
