//! Finds NaN and infinity in a value, which `serde_json` would write as null.

use serde::Serialize;
use serde::ser::{self, Error as _};
use serde_json::{Error, Result};

pub(super) fn check_finite(value: &impl Serialize) -> Result<()> {
    value.serialize(FiniteCheck)
}

/// A serializer that writes nothing.
struct FiniteCheck;

/// Methods that ignore their arguments, and return `$value`.
macro_rules! accept {
    ($type:ty = $value:expr; $($method:ident($($argument:ty),*)),+) => {$(
        fn $method(self $(, _: $argument)*) -> Result<$type> {
            Ok($value)
        }
    )+};
}

/// Methods that check their last argument.
macro_rules! check_inner {
    ($($method:ident($($argument:ty),*)),+) => {$(
        fn $method<T: Serialize + ?Sized>(self $(, _: $argument)*, inner: &T) -> Result<()> {
            inner.serialize(self)
        }
    )+};
}

/// The traits for collections, with the methods that check each member.
macro_rules! check_members {
    ($($collection:ident { $($method:ident($($argument:ty)?)),+ }),+) => {$(
        impl ser::$collection for FiniteCheck {
            type Ok = ();
            type Error = Error;

            $(fn $method<T: Serialize + ?Sized>(&mut self $(, _: $argument)?, member: &T) -> Result<()> {
                member.serialize(Self)
            })+

            accept! { () = (); end() }
        }
    )+};
}

type Name = &'static str;

impl ser::Serializer for FiniteCheck {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    fn serialize_f64(self, number: f64) -> Result<()> {
        match number.is_finite() {
            true => Ok(()),
            false => {
                Err(Error::custom(format_args!("it has the number {number}; use `None` or text for that")))
            }
        }
    }

    fn serialize_f32(self, number: f32) -> Result<()> {
        self.serialize_f64(number.into())
    }

    accept! {
        () = ();
        serialize_i8(i8), serialize_i16(i16), serialize_i32(i32), serialize_i64(i64), serialize_i128(i128),
        serialize_u8(u8), serialize_u16(u16), serialize_u32(u32), serialize_u64(u64), serialize_u128(u128),
        serialize_bool(bool), serialize_char(char), serialize_str(&str), serialize_bytes(&[u8]),
        serialize_none(), serialize_unit(), serialize_unit_struct(Name), serialize_unit_variant(Name, u32, Name)
    }
    accept! {
        Self = FiniteCheck;
        serialize_seq(Option<usize>), serialize_map(Option<usize>), serialize_tuple(usize),
        serialize_struct(Name, usize), serialize_tuple_struct(Name, usize),
        serialize_struct_variant(Name, u32, Name, usize), serialize_tuple_variant(Name, u32, Name, usize)
    }
    check_inner! { serialize_some(), serialize_newtype_struct(Name), serialize_newtype_variant(Name, u32, Name) }
}

check_members! {
    SerializeSeq { serialize_element() },
    SerializeTuple { serialize_element() },
    SerializeTupleStruct { serialize_field() },
    SerializeTupleVariant { serialize_field() },
    SerializeMap { serialize_key(), serialize_value() },
    SerializeStruct { serialize_field(Name) },
    SerializeStructVariant { serialize_field(Name) }
}
