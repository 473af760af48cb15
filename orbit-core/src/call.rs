//! A request that is neither a query nor an edit.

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
#[must_use = "an action does nothing until it is called"]
pub struct Call {
    pub(crate) model: Option<Name>,
    pub(crate) record: Option<RecordId>,
    pub(crate) name: String,
    pub(crate) body: Option<Value>,
    pub(crate) options: Options,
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

    /// An action of the collection of a model, by its schema name. The typed form is [`on_all`](Self::on_all).
    pub fn on_model(model: impl Into<Name>, name: impl Into<String>) -> Self {
        Self { model: Some(model.into()), ..Self::new(name) }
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

    /// The model that it is about, if any.
    pub fn model(&self) -> Option<&Name> {
        self.model.as_ref()
    }

    /// The record that it is about, if any.
    pub fn record(&self) -> Option<&RecordId> {
        self.record.as_ref()
    }

    /// Its name. To an HTTP source, that is a path below the record, the collection or the base URL.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// What to send, as it is.
    pub fn json(&self) -> Option<&Value> {
        self.body.as_ref()
    }

    /// The options for sources.
    pub fn options(&self) -> &Options {
        &self.options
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
