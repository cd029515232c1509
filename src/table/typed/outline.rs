//! What a table's first pass has found, as bytes, so that another process can read its parts.

use super::columns::{Column, Content};
use super::documents::{Documents, Fingerprint};
use super::shape::{Key, Kind, PathId, Place, Seen, Shape};
use super::survey::FieldSeen;
use super::surveying::Size;
use super::types::{DECIMAL_DIGITS, Evidence};
use super::{ColumnType, Findings, Records, Surveyed, Table, TableOptions};
use crate::support::wire::{Bytes, put_bytes, put_len, put_number};
use crate::{Corpus, Error, Result};

const RELEASE: &str = env!("CARGO_PKG_VERSION");
/// By their numbers in an outline.
const KINDS: [Kind; 4] = [Kind::Attribute, Kind::Element, Kind::Nested, Kind::Keyed];

fn put_numbers<const N: usize>(out: &mut Vec<u8>, numbers: [u64; N]) {
    numbers.into_iter().for_each(|number| put_number(out, number));
}

fn put_list<T>(out: &mut Vec<u8>, items: &[T], put: impl Fn(&mut Vec<u8>, &T)) {
    put_len(out, items.len());
    items.iter().for_each(|item| put(out, item));
}

fn list<'a, T>(bytes: &mut Bytes<'a>, read: fn(&mut Bytes<'a>) -> Result<T>) -> Result<Vec<T>> {
    (0..bytes.count()?).map(|_| read(bytes)).collect()
}

fn put_place(out: &mut Vec<u8>, &Place { document, index, slot, row }: &Place) {
    put_numbers(out, [document, index, slot.into(), row]);
}

fn place(bytes: &mut Bytes) -> Result<Place> {
    Ok(Place {
        document: bytes.number()?,
        index: bytes.number()?,
        slot: bytes.number()? as u32,
        row: bytes.number()?,
    })
}

fn put_field(out: &mut Vec<u8>, &FieldSeen { rows, repeats, evidence }: &FieldSeen) {
    put_numbers(out, [rows, repeats.into(), evidence.fitting.into(), evidence.suggested.into()]);
}

fn field(bytes: &mut Bytes) -> Result<FieldSeen> {
    let rows = bytes.number()?;
    let repeats = bytes.flag()?;
    let evidence = Evidence::new(bytes.number()? as u8, bytes.number()? as u8);
    Ok(FieldSeen { rows, repeats, evidence })
}

fn put_shape(out: &mut Vec<u8>, shape: &Shape) {
    put_list(out, &shape.paths, |out, path| {
        put_numbers(out, [path.parent.0.into(), path.kind as u64]);
        let names = [&path.name, &path.space, &path.prefix];
        names.iter().for_each(|name| put_bytes(out, name.as_bytes()));
        put_place(out, &path.first);
        put_list(out, path.first_text.as_slice(), put_place);
        put_list(out, &Vec::from_iter(&path.rivals), |out, space| put_bytes(out, space.as_bytes()));
        let Seen {
            rows, repeats, has_attributes, has_elements, has_text, is_mixed, evidence, ..
        } = path.seen;
        put_field(out, &FieldSeen { rows, repeats, evidence });
        put_numbers(out, [has_attributes, has_elements, has_text, is_mixed].map(u64::from));
    });
}

fn shape(bytes: &mut Bytes) -> Result<Shape> {
    let mut shape = Shape::default();
    for number in 0..bytes.count()? {
        let parent = PathId::new(bytes.below(shape.paths.len(), "a parent")?);
        let kind = KINDS[bytes.below(KINDS.len(), "a kind")?];
        let key = Key { kind, name: bytes.str()?, space: bytes.str()?, prefix: bytes.str()? };
        let first = place(bytes)?;
        let id = if number == 0 { PathId::default() } else { shape.add(parent, key, first)? };
        shape[id].first_text = list(bytes, place)?.pop();
        shape[id].rivals.extend(list(bytes, |bytes| bytes.str().map(Box::from))?);
        let FieldSeen { rows, repeats, evidence } = field(bytes)?;
        shape[id].seen = Seen {
            rows,
            repeats,
            evidence,
            has_attributes: bytes.flag()?,
            has_elements: bytes.flag()?,
            has_text: bytes.flag()?,
            is_mixed: bytes.flag()?,
            ..Seen::default()
        };
    }
    Ok(shape)
}

/// What a pass has settled of a column: whether its floats have become strings, and the places of its decimals.
type Settled = (bool, u8);
/// The rows' expression, and what the passes have found.
type Outlined<'a> = (&'a str, Shape, Findings, Vec<Settled>);

/// It fills in `documents` too.
fn findings<'a>(outline: &'a [u8], documents: &mut Documents) -> Result<Option<Outlined<'a>>> {
    let Some((body, &checksum)) = outline.split_last_chunk() else { return Ok(None) };
    let bytes = &mut Bytes(body);
    if crc32fast::hash(body) != u32::from_le_bytes(checksum) || bytes.str()? != RELEASE {
        return Ok(None);
    }
    let shape = shape(bytes)?;
    let findings = Findings {
        fields: list(bytes, field)?,
        sizes: list(bytes, |bytes| {
            Ok(Size { nodes: bytes.number()?, batches: bytes.number()?.checked_sub(1) })
        })?,
        likely_rows: list(bytes, |bytes| bytes.str().map(String::from))?,
        is_partial: bytes.flag()?,
    };
    let settled = list(bytes, |bytes| {
        Ok((bytes.flag()?, bytes.below(usize::from(DECIMAL_DIGITS) + 1, "places")? as u8))
    })?;
    documents.found = list(bytes, Fingerprint::read)?;
    let rows = bytes.str()?;
    documents.names_files = bytes.flag()?;
    Ok((findings.sizes.len() == documents.found.len()).then_some((rows, shape, findings, settled)))
}

impl Table {
    /// Its schema and its list of documents, for [`Table::of_outline`]. Linear in those. The bytes are
    /// for another process of the same release, and not for keeping. One of several
    /// [`Tables`](super::Tables) has none, and gives no bytes.
    pub fn outline(&self) -> Vec<u8> {
        let table = &*self.surveyed;
        let Records::Selected(query) = &table.records else { return Vec::new() };
        let Findings { fields, sizes, likely_rows, is_partial } = &table.findings;
        let mut out = Vec::new();
        put_bytes(&mut out, RELEASE.as_bytes());
        put_shape(&mut out, &self.layout().shape);
        put_list(&mut out, fields, put_field);
        put_list(&mut out, sizes, |out, size| {
            put_numbers(out, [size.nodes, size.batches.map_or(0, |count| count + 1)])
        });
        put_list(&mut out, likely_rows, |out, path| put_bytes(out, path.as_bytes()));
        out.push(u8::from(*is_partial));
        put_list(
            &mut out,
            &self.layout().columns,
            |out, Column { content, may_merge, places, .. }| {
                out.extend([
                    u8::from(*may_merge && matches!(content, Content::Values(ColumnType::String))),
                    *places,
                ])
            },
        );
        put_list(&mut out, &table.documents.found, |out, found| found.put(out));
        put_bytes(&mut out, query.text().as_bytes());
        out.push(table.documents.names_files.into());
        out.extend(crc32fast::hash(&out).to_le_bytes());
        out
    }

    /// The table that [`Table::of_corpus`] has made of the same corpus and options, with the same
    /// [parts](Self::parts) and no report or notes. It reads no document, and is linear in the outline.
    ///
    /// A document that has changed since is an error when its batches are read.
    pub fn of_outline(corpus: &Corpus, options: TableOptions, outline: &[u8]) -> Result<Self> {
        let mut documents = Documents::of_corpus(corpus.clone())?;
        let found = findings(outline, &mut documents).ok().flatten();
        let found =
            found.filter(|(_, _, findings, _)| findings.fields.len() == options.fields.len());
        let cause = "the outline is not of this release, a corpus and these options";
        let (rows, shape, findings, settled) = found.ok_or_else(|| Error::usage(cause))?;
        let query = options.rows_or(|| Ok(rows.into()))?;
        let mut table = Surveyed::new(corpus.clone(), documents, options, query, shape, findings)?;
        let layout = &mut table.layouts[0];
        if settled.len() != layout.columns.len() {
            return Err(Error::usage("the outline is of a table with other columns"));
        }
        for (column, (is_of_strings, places)) in layout.columns.iter_mut().zip(settled) {
            column.places = places;
            if is_of_strings && column.fields().is_empty() {
                column.may_merge = true;
                column.content = Content::Values(ColumnType::String);
            }
        }
        layout.measure();
        Ok(Self { surveyed: table.into(), number: 0 })
    }
}
