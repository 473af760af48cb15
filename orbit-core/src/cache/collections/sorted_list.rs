//! A list that is searched by its order and read by position, as a B-tree that counts what lies below each branch.

use std::ops::Range;

use triomphe::Arc;

/// The most items in a leaf, and the most children in a branch.
const WIDTH: usize = 32;

/// Its owner keeps it sorted, by inserting where [`partition_point`](Self::partition_point) says.
#[derive(Clone)]
pub(crate) struct SortedList<T>(Option<Tree<T>>);

/// It is never empty.
#[derive(Clone)]
struct Tree<T> {
    len: usize,
    /// A copy of its last item, so that a search need not go down into it.
    last: T,
    content: Content<T>,
}

#[derive(Clone)]
enum Content<T> {
    Items(Arc<Vec<T>>),
    Children(Arc<Vec<Tree<T>>>),
}

impl<T> Default for SortedList<T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<T: Clone> SortedList<T> {
    pub(crate) fn from_sorted(items: Vec<T>) -> Self {
        let mut level = Vec::from_iter(in_groups(items).map(Tree::of_items));
        while level.len() > 1 {
            level = in_groups(level).map(Tree::of_children).collect();
        }
        Self(level.pop())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.as_ref().map_or(0, |root| root.len)
    }

    /// How many items there are before the first that fails `is_before`.
    pub(crate) fn partition_point(&self, is_before: impl Fn(&T) -> bool) -> usize {
        let (mut tree, mut before) = (self.0.as_ref(), 0);
        while let Some(Tree { content, .. }) = tree {
            match content {
                Content::Items(items) => return before + items.partition_point(is_before),
                Content::Children(children) => {
                    let child = children.partition_point(|child| is_before(&child.last));
                    before += children[..child].iter().map(|child| child.len).sum::<usize>();
                    tree = children.get(child);
                }
            }
        }
        before
    }

    /// Where an item is that the list has. If an app's type has an order that is not total, a search can miss it.
    pub(crate) fn position(&self, is_before: impl Fn(&T) -> bool, is_it: impl Fn(&T) -> bool) -> Option<usize> {
        let expected = self.partition_point(is_before);
        match self.range(expected..expected + 1).next() {
            Some(item) if is_it(item) => Some(expected),
            _ => self.range(0..self.len()).position(is_it),
        }
    }

    /// The items at these positions, as far as there are any.
    pub(crate) fn range(&self, Range { mut start, end }: Range<usize>) -> impl Iterator<Item = &T> {
        let next_run = move || {
            let (leaf, first) = self.0.as_ref().filter(|root| start < end.min(root.len))?.leaf_at(start);
            let run = &leaf[first..leaf.len().min(first.saturating_add(end - start))];
            start += run.len();
            Some(run)
        };
        std::iter::from_fn(next_run).flatten()
    }

    /// The items at these positions, from the last to the first.
    pub(crate) fn reversed(&self, Range { start, end }: Range<usize>) -> impl Iterator<Item = &T> {
        let mut end = end.min(self.len());
        let next_run = move || {
            let (leaf, last) = self.0.as_ref().filter(|_| start < end)?.leaf_at(end - 1);
            let run = &leaf[(last + 1).saturating_sub(end - start)..=last];
            end -= run.len();
            Some(run.iter().rev())
        };
        std::iter::from_fn(next_run).flatten()
    }

    pub(crate) fn insert(&mut self, position: usize, item: T) {
        match &mut self.0 {
            Some(root) => {
                if let Some(sibling) = root.insert(position, item) {
                    *root = Tree::of_children(vec![root.clone(), sibling]);
                }
            }
            None => self.0 = Some(Tree::of_items(vec![item])),
        }
    }

    pub(crate) fn remove(&mut self, position: usize) {
        self.0.take_if(|root| root.len == 1);
        let Some(root) = &mut self.0 else { return };
        root.remove(position);
        while let Content::Children(children) = &root.content
            && let [only] = children.as_slice()
        {
            *root = only.clone();
        }
    }
}

impl<T: Clone> Tree<T> {
    fn of_items(items: Vec<T>) -> Self {
        Self::of(items.len(), Content::Items(Arc::new(items)))
    }

    fn of_children(children: Vec<Self>) -> Self {
        Self::of(children.iter().map(|child| child.len).sum(), Content::Children(Arc::new(children)))
    }

    fn of(len: usize, content: Content<T>) -> Self {
        Self { len, last: content.last().clone(), content }
    }

    /// The leaf that has this position, and the position within it.
    fn leaf_at(&self, position: usize) -> (&[T], usize) {
        match &self.content {
            Content::Items(items) => (items, position),
            Content::Children(children) => {
                let (child, position) = locate(children, position);
                children[child].leaf_at(position)
            }
        }
    }

    /// Gives its second half, if it had to split.
    fn insert(&mut self, position: usize, item: T) -> Option<Self> {
        let is_last = position == self.len;
        let sibling = match &mut self.content {
            Content::Items(items) => {
                let items = Arc::make_mut(items);
                items.insert(position, item);
                second_half(items).map(Self::of_items)
            }
            Content::Children(children) => {
                let (child, position) = locate(children, position);
                let children = Arc::make_mut(children);
                if let Some(sibling) = children[child].insert(position, item) {
                    children.insert(child + 1, sibling);
                }
                second_half(children).map(Self::of_children)
            }
        };
        self.len = self.len + 1 - sibling.as_ref().map_or(0, |sibling| sibling.len);
        if is_last || sibling.is_some() {
            self.last = self.content.last().clone();
        }
        sibling
    }

    /// It must have another item left. Small nodes are not merged, so the tree stays as deep as it has been.
    fn remove(&mut self, position: usize) {
        match &mut self.content {
            Content::Items(items) => take_out(Arc::make_mut(items), position),
            Content::Children(children) => match locate(children, position) {
                (child, _) if children[child].len == 1 => take_out(Arc::make_mut(children), child),
                (child, position) => Arc::make_mut(children)[child].remove(position),
            },
        }
        self.len -= 1;
        if position == self.len {
            self.last = self.content.last().clone();
        }
    }
}

impl<T> Content<T> {
    fn last(&self) -> &T {
        match self {
            Self::Items(items) => &items[items.len() - 1],
            Self::Children(children) => &children[children.len() - 1].last,
        }
    }
}

/// The child that has this position, or the last child, and the position within it.
fn locate<T>(children: &[Tree<T>], mut position: usize) -> (usize, usize) {
    let mut child = 0;
    while child + 1 < children.len() && position >= children[child].len {
        position -= children[child].len;
        child += 1;
    }
    (child, position)
}

fn second_half<T>(parts: &mut Vec<T>) -> Option<Vec<T>> {
    let second = (parts.len() >= WIDTH).then(|| parts.split_off(WIDTH / 2))?;
    parts.shrink_to_fit();
    Some(second)
}

fn take_out<T>(parts: &mut Vec<T>, position: usize) {
    parts.remove(position);
    parts.shrink_to(4 * parts.len());
}

fn in_groups<T>(parts: Vec<T>) -> impl Iterator<Item = Vec<T>> {
    let mut parts = parts.into_iter();
    std::iter::from_fn(move || Some(Vec::from_iter(parts.by_ref().take(WIDTH - 1))).filter(|group| !group.is_empty()))
}

#[cfg(test)]
mod tests {
    use super::SortedList;

    #[test]
    fn behaves_as_a_sorted_vec_and_leaves_clones_alone() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut model = Vec::from_iter((0..1_500).map(|number| number * 7));
        let mut list = SortedList::from_sorted(model.clone());
        let (first_list, first_model) = (list.clone(), model.clone());
        for inserts_in_ten in [8, 1, 9, 0] {
            for _ in 0..6_000 {
                let item = random.u32(..20_000);
                let position = model.partition_point(|other| *other < item);
                assert_eq!(list.partition_point(|other| *other < item), position);
                if random.u8(..10) < inserts_in_ten {
                    model.insert(position, item);
                    list.insert(position, item);
                } else if let Some(position) = model.len().checked_sub(1).map(|last| last.min(position)) {
                    model.remove(position);
                    list.remove(position);
                }
                let range = position.saturating_sub(40)..model.len().min(position + 40);
                assert!(list.range(range.start..position + 40).eq(&model[range.clone()]));
                assert!(list.reversed(range.clone()).eq(model[range].iter().rev()));
            }
            assert!(list.range(0..usize::MAX).eq(&model));
        }
        assert!(list.0.is_none() && first_list.range(0..usize::MAX).eq(&first_model));
    }
}
