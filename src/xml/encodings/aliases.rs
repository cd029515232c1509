//! The names that IANA and Java have for the encodings that we read, beyond those of the web.

/// Each line is a label that `encoding_rs` knows, and then aliases in the form of [`key`].
const ALIASES: &str = "\
utf-8 utf8
utf-16 utf16 unicode unicodebig unicodelittle utf16lebom iso10646ucs2
utf-16le utf16le unicodelittleunmarked
utf-16be utf16be unicodebigunmarked
us-ascii usascii ascii ascii7 us iso646us iso646irv1983 iso646irv1991 isoir6 ansix341986 cp367
iso-8859-1 latin1 cp819
iso-8859-2 latin2 cp912
iso-8859-3 latin3 cp913
iso-8859-4 latin4 cp914
iso-8859-5 cp915
iso-8859-6 cp1089
iso-8859-7 cp813
iso-8859-8 cp916
iso-8859-9 latin5 cp920
iso-8859-10 latin6
iso-8859-11 tis620 tis6202533
iso-8859-13 latin7 l7
iso-8859-14 latin8 l8 isoir199 isoceltic
iso-8859-15 latin9 latin0 iso885915fdis cp923
iso-8859-16 latin10 l10 isoir226
ibm866 cp866
koi8-r koi8r
koi8-u koi8u
macintosh macroman
x-mac-cyrillic maccyrillic macukraine
windows-874 cp874
windows-1251 ansi1251
gbk gbk cp936 mswin936 euccn gb231280 gb23121980
gb18030 gb18030 gb180302022
big5 big5hkscs big5hk cp950
euc-jp eucjp eucjis extendedunixcodepackedformatforjapanese
iso-2022-jp iso2022jp jis jisencoding
shift_jis shiftjis cp932 cp31j
euc-kr euckr cp949 ksc56011987";

/// A name without case, punctuation and the prefixes that its variants differ in.
fn key(name: &str) -> String {
    let name = name.to_ascii_lowercase();
    let bare = ["x-", "cs"].iter().find_map(|prefix| name.strip_prefix(prefix)).unwrap_or(&name);
    let key = bare.replace(|c: char| !c.is_ascii_alphanumeric(), "").replace("isolatin", "latin");
    let page = ["windows", "ibm", "ms"].iter().find_map(|prefix| key.strip_prefix(prefix));
    match page.filter(|page| page.starts_with(|c: char| c.is_ascii_digit())) {
        Some(page) => format!("cp{page}"),
        None => key,
    }
}

/// The web's label for the encoding of this name, if it is an alias.
pub(in crate::xml) fn web_label(name: &str) -> Option<String> {
    // IANA adds a year after a colon to the name of an ISO 8859 part.
    let whole = key(name);
    let yearless = key(name.split(':').next()?);
    let listed = ALIASES.lines().find_map(|line| {
        let (label, aliases) = line.split_once(' ')?;
        aliases.split(' ').any(|alias| alias == whole).then(|| label.to_owned())
    });
    let part = yearless.trim_start_matches("iso").strip_prefix("8859");
    listed
        .or_else(|| part.map(|part| format!("iso-8859-{part}")))
        .or_else(|| whole.strip_prefix("cp").map(|page| format!("windows-{page}")))
}
