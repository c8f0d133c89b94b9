//! Reading JSON that nobody vouches for.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::Value;

use crate::support::{Result, ensure, invalid};

const NEWEST_VERSION: u32 = 2;
const NESTING: usize = 8;

pub(super) fn write(form: &impl Serialize) -> String {
    serde_json::to_string(form).unwrap_or_default()
}

pub(super) fn check_version(name: &str, version: u32) -> Result<()> {
    ensure!(
        (1..=NEWEST_VERSION).contains(&version),
        "the {name} has format version {version}, and only 1 and {NEWEST_VERSION} are known: \
         upgrade ldpsgd"
    );
    Ok(())
}

/// Read the form of a message called `name`, which has at most `limit` bytes.
pub(super) fn read<T: DeserializeOwned>(name: &str, text: &str, limit: usize) -> Result<T> {
    #[derive(Deserialize)]
    struct Versioned {
        version: u32,
    }
    let size = text.len();
    ensure!(size <= limit, "a {name} must have at most {limit} bytes, got {size}");
    ensure!(nesting(text) <= NESTING, "a {name} must be nested at most {NESTING} deep");
    ensure!(text.trim_start().starts_with('{'), "malformed {name}: it must be a JSON object");
    serde_json::from_str(text).or_else(|error| {
        // Another version may have other fields, so the version is the better explanation.
        if let Ok(Versioned { version }) = serde_json::from_str(text) {
            check_version(name, version)?;
        }
        Err(invalid!("malformed {name}: {:.300}", error.to_string()))
    })
}

/// [`read`] for a form with objects inside. serde would also take a list for an object, or an
/// object for a name, so the text must have the shape in which the form is written.
pub(super) fn read_strictly<T>(name: &str, text: &str, limit: usize) -> Result<T>
where
    T: Serialize + DeserializeOwned,
{
    let form: T = read(name, text, limit)?;
    let given: Value = read(name, text, limit)?;
    match misshapen(name, &given, &serde_json::to_value(&form).unwrap_or_default()) {
        Some(field) => {
            Err(invalid!("malformed {name}: `{field}` has a form that the protocol lacks"))
        }
        None => Ok(form),
    }
}

/// The first field whose JSON type is not the expected one.
fn misshapen<'a>(field: &'a str, given: &'a Value, expected: &Value) -> Option<&'a str> {
    match (given, expected) {
        (Value::Object(given), Value::Object(expected)) => {
            given.iter().find_map(|(key, value)| match expected.get(key) {
                Some(expected) => misshapen(key, value, expected),
                None => Some(key.as_str()),
            })
        }
        (Value::Array(given), Value::Array(expected)) => {
            given.iter().zip(expected).find_map(|(item, expected)| misshapen(field, item, expected))
        }
        _ => (std::mem::discriminant(given) != std::mem::discriminant(expected)).then_some(field),
    }
}

/// For a field that may be absent, but not null.
pub(super) fn not_null<'de, D, T>(deserializer: D) -> std::result::Result<Option<T>, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de>,
{
    T::deserialize(deserializer).map(Some)
}

/// The deepest nesting of brackets outside strings.
fn nesting(text: &str) -> usize {
    let (mut depth, mut deepest, mut in_string, mut bytes) = (0usize, 0, false, text.bytes());
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'"', _) => in_string = !in_string,
            (b'\\', true) => drop(bytes.next()),
            (b'[' | b'{', false) => depth += 1,
            (b']' | b'}', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// JSON has no infinity, so that budget is the string "inf".
pub(super) mod epsilon {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};
    use serde_json::Value;

    use crate::protocol::Epsilon;

    pub fn serialize<S: Serializer>(epsilon: &Epsilon, serializer: S) -> Result<S::Ok, S::Error> {
        match epsilon.get() {
            f64::INFINITY => serializer.serialize_str("inf"),
            finite => serializer.serialize_f64(finite),
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Epsilon, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let number = if value == "inf" { Some(f64::INFINITY) } else { value.as_f64() };
        let number = number.ok_or_else(|| Error::custom("epsilon must be a number or \"inf\""))?;
        number.try_into().map_err(Error::custom)
    }
}
