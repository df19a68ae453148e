use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

/// Part of a release's public interface: some subjects, such as routes or classes, each with its members.
///
/// As text, each line is `SUBJECT` or `SUBJECT: MEMBER MEMBER…`. A member has no space in it.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Names(BTreeMap<String, BTreeSet<String>>);

impl Names {
    pub(crate) fn parse(text: &str) -> Self {
        let mut names = Self::default();
        for line in text.lines() {
            let (subject, members) = line.split_once(": ").unwrap_or((line, ""));
            names.add(subject, members.split_whitespace());
        }
        names
    }

    pub(crate) fn add(&mut self, subject: &str, members: impl IntoIterator<Item = impl Into<String>>) {
        self.0.entry(subject.into()).or_default().extend(members.into_iter().map(Into::into));
    }

    #[track_caller]
    pub(crate) fn assert_keeps(&self, released: &Self) {
        assert!(!released.0.is_empty(), "the list of the release is empty");
        let mut lost = Self::default();
        for (subject, members) in &released.0 {
            match self.0.get(subject) {
                Some(kept) if members.is_subset(kept) => {}
                Some(kept) => lost.add(subject, members.difference(kept)),
                None => lost.add(subject, members),
            }
        }
        assert!(lost.0.is_empty(), "release 0.1.0 has these, so they must stay:\n{lost}");
    }
}

impl fmt::Display for Names {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (subject, members) in &self.0 {
            let members: String = members.iter().flat_map(|member| [" ", member]).collect();
            writeln!(f, "{subject}{}{members}", if members.is_empty() { "" } else { ":" })?;
        }
        Ok(())
    }
}
