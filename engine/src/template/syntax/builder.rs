//! Assembles documents from a parser's events, counting what they would hold with every alias expanded.

use std::collections::{HashMap, HashSet};
use std::ops::{Add, Sub};
use std::rc::Rc;

use super::SyntaxError;
use super::node::{Content, Entry, Node, ScalarKind};
use crate::template::findings::{Position, Report, quoted};
use crate::template::model::{MAX_BYTES, MAX_DEPTH, MAX_NODES};

/// The parser's number for an anchor.
pub(super) type Anchor = usize;

#[derive(Clone, Copy)]
pub(super) enum Shape {
    List,
    Map,
}

pub(super) struct Builder<'a> {
    report: &'a Report,
    on_document: &'a mut dyn FnMut(Node),
    open: Vec<Collection>,
    root: Option<Node>,
    anchors: HashMap<Anchor, (Node, Size)>,
    size: Size,
    /// The size that aliases have added so far in this file. Each document's size starts from it; otherwise a file
    /// of many small documents could expand to many times the limits.
    expanded: Size,
}

/// A map or list that is not closed yet. A map's children alternate between keys and values.
struct Collection {
    shape: Shape,
    at: Position,
    anchor: Option<Anchor>,
    size_before: Size,
    children: Vec<Node>,
}

impl<'a> Builder<'a> {
    pub(super) fn new(report: &'a Report, on_document: &'a mut dyn FnMut(Node)) -> Self {
        let size = Size::default();
        Self {
            report,
            on_document,
            open: Vec::new(),
            root: None,
            anchors: HashMap::new(),
            size,
            expanded: size,
        }
    }

    pub(super) fn scalar(
        &mut self,
        kind: ScalarKind,
        text: &str,
        at: Position,
        anchor: Option<Anchor>,
    ) -> Result<(), SyntaxError> {
        let size = Size { nodes: 1, bytes: text.len() };
        self.grow(size, at)?;
        self.attach(Node { at, content: Content::Scalar(kind, text.into()), depth: 0 }, anchor, size);
        Ok(())
    }

    pub(super) fn alias(&mut self, anchor: Anchor, at: Position) -> Result<(), SyntaxError> {
        let Some((node, size)) = self.anchors.get(&anchor).cloned() else {
            return Err(SyntaxError::syntax(
                at,
                "an alias stands inside the value that it names; move it out",
            ));
        };
        self.expanded = self.expanded + size;
        self.grow(size, at)?;
        self.attach(Node { at, ..node }, None, size);
        Ok(())
    }

    pub(super) fn open(
        &mut self,
        shape: Shape,
        at: Position,
        anchor: Option<Anchor>,
    ) -> Result<(), SyntaxError> {
        self.open.push(Collection { shape, at, anchor, size_before: self.size, children: Vec::new() });
        check_depth(self.open.len(), at)?;
        self.grow(Size { nodes: 1, bytes: 0 }, at)
    }

    pub(super) fn close(&mut self) -> Result<(), SyntaxError> {
        let Some(Collection { shape, at, anchor, size_before, children }) = self.open.pop() else {
            return Ok(());
        };
        let (deepest, content) = match shape {
            Shape::List => (children.iter().map(|item| item.depth).max(), Content::List(children.into())),
            Shape::Map => {
                let entries = self.entries(&children);
                (entries.iter().map(|entry| entry.value.depth).max(), Content::Map(entries.into()))
            }
        };
        let depth = deepest.unwrap_or_default() + 1;
        // An alias adds depth without a call to `open`, so the depth is checked here too.
        check_depth(self.open.len() + depth, at)?;
        self.attach(Node { at, content, depth }, anchor, self.size - size_before);
        Ok(())
    }

    /// Passes the finished document, if there is one, to `on_document`. That waits until now because a syntax error
    /// could still have followed its root node.
    pub(super) fn end_document(&mut self) {
        self.anchors.clear();
        self.size = self.expanded;
        if let Some(root) = self.root.take() {
            (self.on_document)(root);
        }
    }

    /// Reports an error that does not stop parsing.
    pub(super) fn report_error(&self, at: Position, problem: impl std::fmt::Display) {
        SyntaxError::syntax(at, problem).report(self.report);
    }

    fn attach(&mut self, node: Node, anchor: Option<Anchor>, size: Size) {
        if let Some(anchor) = anchor {
            self.anchors.insert(anchor, (node.clone(), size));
        }
        match self.open.last_mut() {
            Some(parent) => parent.children.push(node),
            None => self.root = Some(node),
        }
    }

    fn grow(&mut self, by: Size, at: Position) -> Result<(), SyntaxError> {
        self.size = self.size + by;
        let (found, limit, unit) = match self.size {
            Size { nodes, .. } if nodes > MAX_NODES => (nodes, MAX_NODES, "nodes"),
            Size { bytes, .. } if bytes > MAX_BYTES => (bytes, MAX_BYTES, "bytes"),
            _ => return Ok(()),
        };
        let message =
            format!("found {found} {unit} by this point, with aliases expanded, and the limit is {limit}");
        Err(SyntaxError::limit(at, message))
    }

    /// A map's own entries, then those merged in with `<<` whose keys it does not have yet.
    fn entries(&self, children: &[Node]) -> Vec<Entry> {
        let mut entries = Vec::with_capacity(children.len() / 2);
        let mut keys = HashSet::new();
        let mut merged = Vec::new();
        for [key, value] in children.as_chunks().0 {
            match &key.content {
                Content::Scalar(_, text) if !keys.insert(text) => {
                    self.report_error(key.at, format_args!("the key {} is repeated; keep one", quoted(text)));
                }
                Content::Scalar(ScalarKind::Merge, _) => merged = self.maps_to_merge(value),
                Content::Scalar(_, text) => {
                    entries.push(Entry { key: Rc::clone(text), at: key.at, value: value.clone() })
                }
                _ => self.report_error(key.at, "a key is a map or a list; if this is text, put it in quotes"),
            }
        }
        entries.extend(merged.into_iter().flatten().filter(|entry| keys.insert(&entry.key)).cloned());
        entries
    }

    fn maps_to_merge<'n>(&self, value: &'n Node) -> Vec<&'n [Entry]> {
        let sources = match &value.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(value),
        };
        let mut maps = Vec::new();
        for source in sources {
            match &source.content {
                Content::Map(entries) => maps.push(&**entries),
                _ => self.report_error(source.at, "`<<` merges only a map or a list of maps"),
            }
        }
        maps
    }
}

fn check_depth(depth: usize, at: Position) -> Result<(), SyntaxError> {
    if depth <= MAX_DEPTH {
        return Ok(());
    }
    Err(SyntaxError::limit(
        at,
        format!("maps and lists are nested {depth} deep here, and the limit is {MAX_DEPTH}"),
    ))
}

#[derive(Clone, Copy, Default)]
struct Size {
    nodes: usize,
    bytes: usize,
}

impl Add for Size {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { nodes: self.nodes + other.nodes, bytes: self.bytes + other.bytes }
    }
}

impl Sub for Size {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { nodes: self.nodes - other.nodes, bytes: self.bytes - other.bytes }
    }
}
