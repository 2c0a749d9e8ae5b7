//! Numbers the records, and collects their lines.

use std::any::Any;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use parasyn_model::Stop;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

/// The version of the format.
const VERSION: u32 = 1;

/// The text is held in memory until it is complete, so its size is limited.
const MAX_BYTES: usize = 1 << 30;

/// The records so far. The default records nothing, and costs nothing.
#[derive(Debug, Default)]
pub struct Transcript(Option<Mutex<Writer>>);

/// The state of a transcript that is being written.
#[derive(Debug, Default)]
pub(super) struct Writer {
    text: String,
    record_count: usize,
    /// The record of each object of the kernel, by the object's address. The weak pointer keeps
    /// that address from being used again.
    records: FxHashMap<usize, (usize, Weak<dyn Any + Send + Sync>)>,
    /// How many problems have ended since the last statement.
    pub problem_count: usize,
}

impl Transcript {
    /// A transcript that records.
    pub fn started() -> Transcript {
        let mut writer = Writer::default();
        writer.write("witnesses", json!({"version": VERSION}));
        Transcript(Some(Mutex::new(writer)))
    }

    /// All lines. Fails if they were too many.
    pub fn into_text(self) -> Result<String, Stop> {
        let writer: Option<Writer> = self.0.and_then(|writer| writer.into_inner().ok());
        let text: String = writer.unwrap_or_default().text;
        if text.len() > MAX_BYTES {
            return Err(Stop::TooLarge(
                "the witnesses take more than 1 GiB of text".into(),
            ));
        }
        Ok(text)
    }

    /// Calls `write`, unless nothing is recorded or the text is too long already.
    pub(super) fn record<T>(&self, write: impl FnOnce(&mut Writer) -> T) -> Option<T> {
        let mut writer = self
            .0
            .as_ref()?
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        (writer.text.len() <= MAX_BYTES).then(|| write(&mut writer))
    }
}

impl Writer {
    /// Adds a record with the fields of a JSON object, and returns its number.
    pub fn write(&mut self, kind: &str, fields: Value) -> usize {
        let number: usize = self.record_count;
        let mut record: Value = json!({"record": kind, "id": number});
        merge(&mut record, fields);
        self.text += &record.to_string();
        self.text.push('\n');
        self.record_count += 1;
        number
    }

    /// Adds a record that later ones can find by an object.
    pub fn define<T: Any + Send + Sync>(
        &mut self,
        object: &Arc<T>,
        kind: &str,
        fields: Value,
    ) -> usize {
        let number: usize = self.write(kind, fields);
        self.assign(object, number);
        number
    }

    /// Lets an object stand for a record.
    pub fn assign<T: Any + Send + Sync>(&mut self, object: &Arc<T>, number: usize) {
        let pointer: Weak<T> = Arc::downgrade(object);
        self.records
            .insert(Arc::as_ptr(object).addr(), (number, pointer));
    }

    /// The record of an object, if there is one since the last statement.
    pub fn find<T>(&self, object: &Arc<T>) -> Option<usize> {
        self.records
            .get(&Arc::as_ptr(object).addr())
            .map(|(number, _)| *number)
    }

    /// Adds a statement. No later record refers to one before it.
    pub fn conclude(&mut self, kind: &str, fields: Value) {
        self.write(kind, fields);
        self.records.clear();
        self.problem_count = 0;
    }
}

/// Adds the fields of one JSON object to another.
pub(super) fn merge(object: &mut Value, fields: Value) {
    if let (Value::Object(object), Value::Object(fields)) = (object, fields) {
        object.extend(fields);
    }
}
