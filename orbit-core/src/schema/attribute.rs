//! What a schema says about one attribute or key.

use std::fmt;
use std::sync::Arc;

use super::Rules;
use super::order::Order;
use crate::error::FieldError;
use crate::record::{Name, Value};

/// The kind of value that an attribute holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Any JSON.
    Any,
    /// Text.
    Text,
    /// Any number.
    Number,
    /// A whole number.
    Integer,
    /// True or false.
    Boolean,
    /// An array.
    Array,
    /// An object. As in Orbit.js, an array passes too.
    Object,
    /// A date as text, such as `1610-01-07`.
    Date,
    /// An RFC 3339 time as text, ordered as an instant. One without an offset is in UTC.
    DateTime,
    /// An exact number, as text or as a number, ordered by its size.
    Decimal,
}

/// Who may write a field.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub enum Access {
    /// The app and the server.
    #[default]
    Writable,
    /// The server alone.
    ReadOnly,
    /// The app when it adds the record, and the server from then on.
    CreateOnly,
    /// The app alone. The value is never sent.
    Local,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Plain,
    Key,
    RemoteKey,
}

/// Decodes a value as the field's Rust type, and runs the field's validator on it.
pub(crate) type TypeCheck = Arc<dyn Fn(&Value) -> Result<(), FieldError> + Send + Sync>;

/// An attribute or a key of a model.
#[derive(Clone)]
pub struct AttributeSchema {
    pub(crate) name: Name,
    pub(crate) rename: Option<Name>,
    pub(crate) docs: Name,
    pub(crate) kind: Kind,
    pub(crate) role: Role,
    pub(crate) access: Access,
    pub(crate) rules: Rules,
    pub(crate) order: Order,
    pub(crate) is_indexed: bool,
    /// Null stands for Rust's `None`, which a create leaves out.
    pub(crate) optional: bool,
    /// What a local attribute holds until the app sets it. No server will ever give it another value.
    pub(crate) local_default: Option<Value>,
    pub(crate) type_check: Option<TypeCheck>,
}

impl AttributeSchema {
    /// An attribute that may be left out and may be null.
    pub fn new(name: impl Into<Name>, kind: Kind) -> Self {
        Self {
            name: name.into(),
            rename: None,
            docs: Name::default(),
            kind,
            role: Role::Plain,
            access: Access::Writable,
            rules: Rules::default(),
            order: Order::of(kind),
            is_indexed: false,
            optional: false,
            local_default: None,
            type_check: None,
        }
    }

    /// A key: text that is unique within its model, and by which a record can be found.
    ///
    /// The key named `remote_id` is the [remote key](Self::remote_key).
    pub fn key(name: impl Into<Name>) -> Self {
        let key = Self::new(name, Kind::Text);
        if key.name == "remote_id" { key.into_role(Role::RemoteKey) } else { key.into_role(Role::Key) }
    }

    /// The key that shows the server's id as a field. It cannot be written.
    pub fn remote_key(name: impl Into<Name>) -> Self {
        Self::new(name, Kind::Text).into_role(Role::RemoteKey)
    }

    pub(crate) fn into_role(self, role: Role) -> Self {
        let access = if role == Role::RemoteKey { Access::ReadOnly } else { self.access };
        Self { role, access, ..self }
    }

    /// Sets the exact name on the wire.
    #[must_use]
    pub fn with_wire_name(self, wire_name: impl Into<Name>) -> Self {
        Self { rename: Some(wire_name.into()), ..self }
    }

    /// Sets the description.
    #[must_use]
    pub fn with_docs(self, docs: impl Into<Name>) -> Self {
        Self { docs: docs.into(), ..self }
    }

    /// Sets who may write it.
    #[must_use]
    pub fn with_access(self, access: Access) -> Self {
        let role = self.role;
        Self { access, ..self }.into_role(role)
    }

    /// Sets the rules that a written value must keep.
    #[must_use]
    pub fn with_rules(self, rules: Rules) -> Self {
        Self { rules, ..self }
    }

    /// Has a cache keep an index of it, for filters by equality or range and for sorts.
    #[must_use]
    pub fn indexed(self) -> Self {
        Self { is_indexed: true, ..self }
    }

    /// The schema name.
    #[inline]
    pub fn name(&self) -> &Name {
        &self.name
    }

    /// The exact name on the wire, if one overrides the source's spelling.
    pub fn wire_name(&self) -> Option<&str> {
        self.rename.as_deref()
    }

    /// The doc comment or description.
    pub fn docs(&self) -> &str {
        &self.docs
    }

    /// The kind of value. For a derived model it is worked out from the Rust type.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// Who may write it.
    pub fn access(&self) -> Access {
        self.access
    }

    /// The rules that a written value must keep.
    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    /// Whether it is [`indexed`](Self::indexed).
    pub fn is_indexed(&self) -> bool {
        self.is_indexed
    }

    /// Whether it is a key.
    #[inline]
    pub fn is_key(&self) -> bool {
        self.role != Role::Plain
    }

    /// Whether it is the key that shows the server's id.
    pub fn is_remote_key(&self) -> bool {
        self.role == Role::RemoteKey
    }

    /// Whether it travels as an attribute of the server's resource.
    pub fn is_on_wire(&self) -> bool {
        self.role != Role::RemoteKey && self.access != Access::Local
    }

    /// Its order, with or without regard to case. An enum keeps that of its variants.
    pub(crate) fn order_for(&self, ignores_case: bool) -> Order {
        let is_text = self.kind == Kind::Text || (self.kind == Kind::Any && self.order.is_plain());
        if ignores_case && is_text { Order::ignoring_case() } else { self.order.clone() }
    }
}

impl fmt::Debug for AttributeSchema {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AttributeSchema")
            .field("name", &self.name)
            .field("kind", &self.kind)
            .field("role", &self.role)
            .field("access", &self.access)
            .field("rules", &self.rules)
            .finish_non_exhaustive()
    }
}
