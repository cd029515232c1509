//! The entity table and the spelling section, which become notes.

use crate::store::writer::ColumnWriter;
use crate::support::wire::Bytes;
use crate::xml::{Charset, END_OF_VALUE, Exception, Expansion, Note, Original, Patch};
use crate::{Error, Result};

fn text<'a>(bytes: &mut Bytes<'a>) -> Result<&'a str> {
    let text = Some(bytes.str()?).filter(|text| !text.contains(char::from(END_OF_VALUE)));
    text.ok_or_else(|| Error::damaged("a text has characters that XML cannot have"))
}

pub(super) fn entities(mut bytes: Bytes, columns: &mut ColumnWriter) -> Result<()> {
    while !bytes.is_empty() {
        let name = text(&mut bytes)?;
        let in_text = text(&mut bytes)?.into();
        let in_attribute = text(&mut bytes)?.into();
        let notes = Expansion { in_text, in_attribute, ..Expansion::default() }.notes(name);
        notes.iter().try_for_each(|note| columns.note(Note::Entity, note))?;
    }
    Ok(())
}

pub(super) fn original(bytes: &mut Bytes) -> Result<Original> {
    let len = bytes.number()?;
    let checksum = bytes.number()? as u32;
    let charset =
        Charset::for_label(bytes.str()?).ok_or_else(|| Error::damaged("unknown encoding"))?;
    Ok(Original { len, checksum, charset })
}

pub(super) fn notes(mut bytes: Bytes, columns: &mut ColumnWriter) -> Result<Original> {
    let original = original(&mut bytes)?;
    let [mut exceptions] = bytes.lists()?;
    while !exceptions.is_empty() {
        let passed = exceptions.number()?;
        let replaces = exceptions.number()?;
        let exception = Exception { passed, replaces, bytes: exceptions.bytes()?.to_vec() };
        columns.note(Note::Exception, &exception.to_string())?;
    }
    while !bytes.is_empty() {
        let patch =
            Patch { passed: bytes.number()?, replaces: bytes.number()?, text: text(&mut bytes)? };
        columns.note(Note::Patch, &patch.to_string())?;
    }
    Ok(original)
}
