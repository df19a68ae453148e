//! Checks that JSON can be stored and read back, in one pass that builds no value.

use std::cell::RefCell;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::payload::InvalidPayload;

const MAX_PLACE_CHARS: usize = 200;

/// Unlike a raw parse, it refuses lone surrogates, huge exponents and deep nesting.
pub(super) fn check_storable(json: &str) -> Result<(), InvalidPayload> {
    let (nul_at, mut parser) = (RefCell::new(None), serde_json::Deserializer::from_str(json));
    let checked = NulFinder(&nul_at).deserialize(&mut parser).and_then(|()| parser.end());
    match nul_at.into_inner() {
        Some(place) => Err(InvalidPayload::Nul(place.chars().take(MAX_PLACE_CHARS).collect())),
        None => Ok(checked?),
    }
}

/// Fails at the first key or string that has a NUL, and builds its JSON pointer on the way out.
#[derive(Clone, Copy)]
struct NulFinder<'a>(&'a RefCell<Option<String>>);

/// A key, which is copied only if it has escapes.
#[derive(serde::Deserialize)]
struct Key<'a>(#[serde(borrow)] std::borrow::Cow<'a, str>);

impl NulFinder<'_> {
    fn leaving(self, part: impl fmt::Display) {
        if let Some(place) = &mut *self.0.borrow_mut() {
            *place = format!("/{part}{place}");
        }
    }
}

impl<'de> DeserializeSeed<'de> for NulFinder<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for NulFinder<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JSON")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<(), E> {
        if !text.contains('\0') {
            return Ok(());
        }
        self.0.replace(Some(String::new()));
        Err(E::custom("NUL"))
    }

    /// Only a string with no escape is borrowed, and a NUL needs one.
    fn visit_borrowed_str<E>(self, _: &str) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<(), A::Error> {
        let mut index = 0_usize;
        while items.next_element_seed(self).inspect_err(|_| self.leaving(index))?.is_some() {
            index += 1;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        while let Some(Key(key)) = members.next_key()? {
            self.visit_str(&key)
                .and_then(|()| members.next_value_seed(self))
                .inspect_err(|_| self.leaving(&key))?;
        }
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, _: i64) -> Result<(), E> {
        Ok(())
    }

    fn visit_u64<E>(self, _: u64) -> Result<(), E> {
        Ok(())
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        Ok(())
    }
}
