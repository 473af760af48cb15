//! What can be told about a type from how it is written.

use quote::ToTokens;
use syn::{GenericArgument, PathArguments, PathSegment, Type};

#[derive(Clone, Copy, PartialEq)]
pub enum Wrapper {
    None,
    Option,
    Loaded,
}

const INTEGERS: [&str; 10] = ["i8", "i16", "i32", "i64", "isize", "u8", "u16", "u32", "u64", "usize"];
const COLLECTIONS: [&str; 6] = ["Vec", "VecDeque", "HashSet", "BTreeSet", "HashMap", "BTreeMap"];

fn last_segment(ty: &Type) -> Option<&PathSegment> {
    match ty {
        Type::Group(group) => last_segment(&group.elem),
        Type::Paren(paren) => last_segment(&paren.elem),
        Type::Path(path) if path.qself.is_none() => path.path.segments.last(),
        _ => None,
    }
}

pub fn is_called(ty: &Type, names: &[&str]) -> bool {
    last_segment(ty).is_some_and(|segment| names.iter().any(|name| segment.ident == name))
}

/// The `T` of any `Wrapper<T>`.
pub fn only_argument(ty: &Type) -> Option<&Type> {
    let PathArguments::AngleBracketed(arguments) = &last_segment(ty)?.arguments else { return None };
    match arguments.args.first() {
        Some(GenericArgument::Type(inner)) if arguments.args.len() == 1 => Some(inner),
        _ => None,
    }
}

/// The `T` of `wrapper<T>`.
pub fn argument_of<'a>(ty: &'a Type, wrapper: &str) -> Option<&'a Type> {
    only_argument(ty).filter(|_| is_called(ty, &[wrapper]))
}

/// The `T` of `Vec<Id<T>>`, `Option<Box<T>>` and the like, or the type itself.
pub fn innermost(ty: &Type) -> &Type {
    only_argument(ty).map_or(ty, innermost)
}

/// The first of `Outer<Middle<Inner>>`, from the outside in, that passes the test.
pub fn find_layer(ty: &Type, test: impl Fn(&Type) -> bool) -> Option<&Type> {
    std::iter::successors(Some(ty), |layer| only_argument(layer)).find(|layer| test(layer))
}

pub fn unwrap(ty: &Type) -> (Wrapper, &Type) {
    let wrapped = |wrapper, name| argument_of(ty, name).map(|inner| (wrapper, inner));
    wrapped(Wrapper::Option, "Option").or_else(|| wrapped(Wrapper::Loaded, "Loaded")).unwrap_or((Wrapper::None, ty))
}

pub fn is_number(ty: &Type) -> bool {
    is_called(ty, &INTEGERS) || is_called(ty, &["f32", "f64"])
}

pub fn has_length(ty: &Type) -> bool {
    is_called(ty, &["String"]) || is_called(ty, &COLLECTIONS)
}

/// Whether its order is that of its JSON, so that a sort need not decode it.
pub fn is_primitive(ty: &Type) -> bool {
    is_number(ty) || is_called(ty, &["bool", "String"])
}

/// The type as a person would write it.
pub fn show(ty: &impl ToTokens) -> String {
    let spaced = ty.to_token_stream().to_string();
    [" <", "< ", " >", " ::", ":: ", " ,", "& "].iter().fold(spaced, |text, gap| text.replace(gap, gap.trim()))
}
