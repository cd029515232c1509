//! Telling the secret parts of a URL from the rest, also in one that is not well-formed.

#[cfg_attr(not(feature = "http"), allow(dead_code))]
pub(super) struct Parts<'a> {
    /// With its `://`.
    pub scheme: &'a str,
    /// The user and the password.
    pub credentials: Option<&'a str>,
    pub host_and_path: &'a str,
    /// With its `?`.
    pub query: &'a str,
}

impl<'a> Parts<'a> {
    pub fn of(url: &'a str) -> Self {
        let (scheme, rest) = url.split_at(url.find("://").map_or(0, |end| end + "://".len()));
        let authority = &rest[..rest.find(['/', '?', '#']).unwrap_or(rest.len())];
        // A password with a `/`, `?` or `#` in it leaves what looks like a host with a port that is no number.
        let has_bad_port =
            |(_, port): (&str, &str)| !port.ends_with(']') && port.parse::<u16>().is_err();
        let credentials_end = match authority.rfind('@') {
            None if authority.rsplit_once(':').is_some_and(has_bad_port) => rest.find('@'),
            end => end,
        };
        let credentials = credentials_end.map(|end| &rest[..end]);
        let rest = credentials_end.map_or(rest, |end| &rest[end + 1..]);
        let rest = rest.split('#').next().unwrap_or(rest);
        let (host_and_path, query) = rest.split_at(rest.find('?').unwrap_or(rest.len()));
        Self { scheme, credentials, host_and_path, query }
    }

    pub fn shown(&self) -> String {
        [self.scheme, self.host_and_path].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_secret_is_shown() {
        for (url, shown) in [
            ("https://host/a.gtree", "https://host/a.gtree"),
            ("https://me:secret@host:8/a@b?key=secret#secret", "https://host:8/a@b"),
            ("https://me:se/cr?et@host/a", "https://host/a"),
            ("http://[::1]/a@b", "http://[::1]/a@b"),
            ("http://host?secret=a@b", "http://host"),
        ] {
            assert_eq!(Parts::of(url).shown(), shown);
        }
    }
}
