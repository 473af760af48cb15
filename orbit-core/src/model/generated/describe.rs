//! Building the schema of derived models.

use std::any::TypeId;
use std::marker::PhantomData;
use std::sync::Arc;

use super::{Codec, Reader};
use crate::error::{FieldError, FieldErrors};
use crate::model::Model;
use crate::record::{Name, Value};
use crate::schema::{Access, AttributeSchema, ModelSchema, Order, RelationshipSchema, Role, SchemaBuilder};

type Register = fn(&mut Registry);
type SetOrder<T> = fn(Describe<T>) -> Describe<T>;

/// A relationship's name and where it leads.
#[derive(Clone, Copy)]
pub struct Link {
    pub name: &'static str,
    pub targets: &'static [&'static str],
    pub register: Register,
    pub read_only: bool,
}

/// Gathers a model and those that it leads to, by a worklist as they may form long chains.
pub struct Registry {
    builder: SchemaBuilder,
    waiting: Vec<Register>,
}

impl Registry {
    pub(crate) fn gather(builder: SchemaBuilder, first: Register) -> SchemaBuilder {
        let mut registry = Self { builder, waiting: vec![first] };
        let mut next = 0;
        while let Some(register) = registry.waiting.get(next).copied() {
            register(&mut registry);
            next += 1;
        }
        registry.builder
    }

    /// Starts a model, to which the following calls add. `false` if it is there already.
    pub fn begin<M: 'static>(&mut self, model: ModelSchema) -> bool {
        let is_new = self.builder.derived.insert(TypeId::of::<M>());
        self.builder.models.extend(is_new.then_some(model));
        is_new
    }

    fn amend(&mut self, amend: impl FnOnce(ModelSchema) -> ModelSchema) {
        let latest = self.builder.models.pop();
        self.builder.models.extend(latest.map(amend));
    }

    pub fn validator<M: Model>(&mut self, validate: fn(&M) -> Result<(), FieldErrors>) {
        self.amend(|mut model| {
            // A record that is known only in part cannot be judged as a whole; the server will.
            model.validator = Some(Arc::new(move |source| match Reader::read(source) {
                Ok(record) => validate(&record),
                Err(_) => Ok(()),
            }));
            model
        });
    }

    pub fn attribute<T: 'static>(&mut self, described: Describe<T>) {
        self.amend(|model| model.with_attribute(described.schema));
    }

    pub fn relationship(&mut self, link: &Link, many: bool, finish: fn(RelationshipSchema) -> RelationshipSchema) {
        let targets = link.targets.iter().copied().map(Name::from_static);
        let start = RelationshipSchema::has_one(Name::from_static(link.name), targets);
        self.amend(|model| {
            model.with_relationship(finish(RelationshipSchema { many, read_only: link.read_only, ..start }))
        });
        self.waiting.push(link.register);
    }
}

/// One attribute's schema, while its Rust type is still known.
pub struct Describe<T> {
    codec: Codec<T>,
    schema: AttributeSchema,
}

impl<T: 'static> Codec<T> {
    pub fn describe(&self, docs: &'static str) -> Describe<T> {
        let mut schema = AttributeSchema::new(Name::from_static(self.name), self.kind());
        (schema.docs, schema.access, schema.order) = (Name::from_static(docs), self.access, Order::default());
        schema.role = if self.is_key { Role::Key } else { Role::Plain };
        schema.rules.required = self.fallback.is_none();
        schema.rules.not_null = (self.decode)(&Value::NULL).is_err();
        schema.optional =
            !schema.rules.not_null && self.is_absent.is_none() && self.fallback.is_some() && !self.has_default;
        let local_default = self.fallback.filter(|_| self.access == Access::Local);
        schema.local_default = local_default.and_then(|default| self.write(&default()).ok()?);
        Describe { codec: *self, schema }.validate(|_| Ok(()))
    }
}

impl<T: 'static> Describe<T> {
    pub fn rename(self, wire_name: &'static str) -> Self {
        Self { schema: self.schema.with_wire_name(Name::from_static(wire_name)), ..self }
    }

    pub fn remote(self) -> Self {
        Self { schema: self.schema.into_role(Role::RemoteKey), ..self }
    }

    pub fn index(self) -> Self {
        Self { schema: self.schema.indexed(), ..self }
    }

    pub fn min(mut self, limit: Value) -> Self {
        self.schema.rules.min = Some(limit);
        self
    }

    pub fn max(mut self, limit: Value) -> Self {
        self.schema.rules.max = Some(limit);
        self
    }

    pub fn min_len(mut self, limit: usize) -> Self {
        self.schema.rules.min_len = Some(limit);
        self
    }

    pub fn max_len(mut self, limit: usize) -> Self {
        self.schema.rules.max_len = Some(limit);
        self
    }

    pub fn validate(mut self, validate: fn(&T) -> Result<(), FieldError>) -> Self {
        let decode = self.codec.decode;
        self.schema.type_check = Some(Arc::new(move |value| match decode(value) {
            Ok(typed) => validate(&typed),
            Err(error) => Err(FieldError::new("type", error.to_string())),
        }));
        self
    }

    /// `choose` is `|witness| witness.order()`, written where the type is concrete so that method
    /// resolution can prefer [`TotalOrder`] to [`PartialOrder`], and that to [`UntypedOrder`].
    pub fn order(self, choose: fn(&&&Witness<T>) -> SetOrder<T>) -> Self {
        choose(&&&Witness(PhantomData))(self)
    }
}

pub struct Witness<T>(PhantomData<T>);

pub trait TotalOrder<T> {
    fn order(&self) -> SetOrder<T>;
}

impl<T: Ord + Send + Sync + 'static> TotalOrder<T> for &&Witness<T> {
    fn order(&self) -> SetOrder<T> {
        |described| ordered_as_its_type(described, false)
    }
}

pub trait PartialOrder<T> {
    fn order(&self) -> SetOrder<T>;
}

impl<T: PartialOrd + Send + Sync + 'static> PartialOrder<T> for &Witness<T> {
    fn order(&self) -> SetOrder<T> {
        |described| ordered_as_its_type(described, true)
    }
}

fn ordered_as_its_type<T: PartialOrd + Send + Sync + 'static>(
    mut described: Describe<T>,
    is_partial: bool,
) -> Describe<T> {
    let decode = described.codec.decode;
    // An adaptor may read an empty text as `None`, which has no more of a place in the order than null has.
    let unset = decode(&Value::NULL).ok().filter(|_| described.codec.fallback.is_some());
    described.schema.order = Order::by(move |value| decode(value).ok().filter(|key| Some(key) != unset.as_ref()));
    described.schema.order.is_partial = is_partial;
    described
}

pub trait UntypedOrder<T> {
    fn order(&self) -> SetOrder<T> {
        |described| described
    }
}

impl<T> UntypedOrder<T> for Witness<T> {}
