//! Comparing an attribute's value with a filter's operand.

use std::cmp::Ordering;

use foldhash::HashSet;

use crate::query::Comparison;
use crate::record::{Name, Value};
use crate::schema::{AttributeSchema, Collation, Order, SortKey, fold_case};

pub(super) enum Test {
    Equal(Value),
    In(HashSet<Value>),
    /// The value, decoded as its type, equals one of these. Null passes if `null`.
    InDecoded {
        order: Order,
        keys: Vec<SortKey>,
        null: bool,
    },
    Ordered {
        order: Order,
        operand: SortKey,
        accepts: fn(Ordering) -> bool,
    },
    Text {
        /// Its case is folded already if `ignores_case`.
        operand: Name,
        ignores_case: bool,
        accepts: fn(&str, &str) -> bool,
    },
}

impl Test {
    /// `None` if the operand does not suit the comparison.
    pub(super) fn new(
        attribute: &AttributeSchema,
        collation: Collation,
        op: Comparison,
        operand: &Value,
    ) -> Option<Self> {
        let one_of = |values: Vec<Value>| {
            let (order, null) = (&attribute.order, values.iter().any(Value::is_null));
            let keys = values.iter().filter(|value| !value.is_null()).map(|value| order.key(value));
            Some(match order.is_plain() {
                true => Self::In(values.into_iter().collect()),
                false => Self::InDecoded { keys: keys.collect::<Option<_>>()?, order: order.clone(), null },
            })
        };
        let ordered = |order: Order, accepts| match operand.is_null() {
            true => one_of(Vec::new()),
            false => Some(Self::Ordered { operand: order.key(operand)?, order, accepts }),
        };
        let bound = |accepts| ordered(attribute.order_for(collation.ignores_case), accepts);
        let text = |accepts| {
            let (operand, ignores_case) = (operand.as_name()?, op.ignores_case());
            let operand = if ignores_case { fold_case(&operand).into() } else { operand };
            Some(Self::Text { operand, ignores_case, accepts })
        };
        match op {
            Comparison::Equal if attribute.order.is_plain() || operand.is_null() => Some(Self::Equal(operand.clone())),
            Comparison::Equal => ordered(attribute.order.clone(), Ordering::is_eq),
            Comparison::Gt => bound(Ordering::is_gt),
            Comparison::Gte => bound(Ordering::is_ge),
            Comparison::Lt => bound(Ordering::is_lt),
            Comparison::Lte => bound(Ordering::is_le),
            Comparison::In => one_of(operand.decode().ok()?),
            Comparison::EqualIgnoreCase => text(|text, whole| text == whole),
            Comparison::Contains | Comparison::ContainsIgnoreCase => text(|text, part| text.contains(part)),
            Comparison::StartsWith | Comparison::StartsWithIgnoreCase => text(|text, part| text.starts_with(part)),
            Comparison::EndsWith | Comparison::EndsWithIgnoreCase => text(|text, part| text.ends_with(part)),
        }
    }

    pub(super) fn passes_inside(&self, value: &Value, members: &[Name]) -> bool {
        match members.split_first() {
            _ if value.is_array() => {
                value.decode::<Vec<Value>>().unwrap_or_default().iter().any(|item| self.passes_inside(item, members))
            }
            Some((member, rest)) => self.passes_inside(&value.get(member).unwrap_or_default(), rest),
            None => self.passes(value),
        }
    }

    #[inline]
    pub(super) fn passes(&self, value: &Value) -> bool {
        match self {
            Self::Equal(operand) => value == operand,
            Self::In(operands) => operands.contains(value),
            Self::InDecoded { order, keys, null } => match order.key(value) {
                Some(key) => keys.iter().any(|operand| key.compare(operand) == Some(Ordering::Equal)),
                None => *null && value.is_null(),
            },
            Self::Ordered { order, operand: SortKey::Plain(operand), accepts } if order.is_plain() => {
                value.compare(operand).is_some_and(accepts)
            }
            Self::Ordered { order, operand, accepts } => {
                order.key(value).and_then(|key| key.compare(operand)).is_some_and(accepts)
            }
            Self::Text { operand, ignores_case, accepts } => value.as_str().is_some_and(|text| {
                if *ignores_case { accepts(&fold_case(text), operand) } else { accepts(text, operand) }
            }),
        }
    }
}
