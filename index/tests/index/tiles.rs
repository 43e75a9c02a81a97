use k3pc_index::{Cell, Error, Node, TileEntry, TileIndex, TileIndexBuilder};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const ROOT: Cell = Cell { level: 0, path: 0 };

struct Tile {
    cell: Cell,
    points: u32,
    bytes: u64,
    ranges: Vec<(u64, u64)>,
    classes: [u64; 4],
}

/// Appends the cells of a random subtree's tiles. A `thin` tree has few children and goes deep.
fn grow(rng: &mut StdRng, cell: Cell, depth: u8, thin: bool, cells: &mut Vec<Cell>) {
    if cell.level == depth || rng.random_bool(if thin { 0.02 } else { 0.15 }) {
        let tiles = if rng.random() { 1 } else { rng.random_range(1..=10) };
        cells.extend(std::iter::repeat_n(cell, tiles));
        return;
    }
    let certain = rng.random_range(0..8);
    for child in 0..8 {
        if child == certain || rng.random_bool(if thin { 0.02 } else { 0.4 }) {
            grow(rng, Cell { level: cell.level + 1, path: cell.path << 3 | child }, depth, thin, cells);
        }
    }
}

fn random_tiles(seed: u64, depth: u8) -> Vec<Tile> {
    let mut rng = StdRng::seed_from_u64(seed);
    let mut cells = Vec::new();
    grow(&mut rng, ROOT, depth, depth > 6, &mut cells);
    let tile = |cell| {
        let mut key = |column| match column {
            0 => (1 << 31) + rng.random_range(0..100_000),
            1 => rng.random::<u64>() >> rng.random_range(0..64),
            2 => [0, u64::MAX][rng.random_range(0..2)],
            3 => 77,
            4 => rng.random_range(0..256) << 8,
            _ => u64::from(rng.random_bool(0.03)) * rng.random::<u64>(),
        };
        let ranges =
            (0..6).map(|column| (key(column), key(column))).map(|(a, b)| (a.min(b), a.max(b))).collect();
        let classes = [rng.random_range(0..64), 0, 1 << rng.random_range(0..64), rng.random()];
        let bytes = rng.random::<u64>() >> rng.random_range(20 + seed % 44..64);
        Tile { cell, points: rng.random::<u32>() >> rng.random_range(0..32), bytes, ranges, classes }
    };
    cells.into_iter().map(tile).collect()
}

fn build(tiles: &[Tile]) -> Vec<u8> {
    let mut builder = TileIndexBuilder::new(tiles.first().map_or(3, |tile| tile.ranges.len()));
    for &Tile { cell, points, bytes, ref ranges, classes } in tiles {
        builder.push(TileEntry { cell, points, bytes, ranges, classes }).unwrap();
    }
    builder.finish()
}

/// The tiles below a node, after calling `visit` with them for that node and every one below.
fn walk(index: &TileIndex, node: Node, visit: &mut impl FnMut(Node, &[usize])) -> Vec<usize> {
    let mut tiles = Vec::from_iter(node.tile());
    index.children(node).for_each(|child| tiles.extend(walk(index, child, visit)));
    visit(node, &tiles);
    tiles
}

/// The deepest cell that holds both.
fn common_ancestor(mut a: Cell, mut b: Cell) -> Cell {
    while a != b {
        let deeper = if a.level > b.level { &mut a } else { &mut b };
        *deeper = Cell { level: deeper.level - 1, path: deeper.path >> 3 };
    }
    a
}

#[test]
fn every_node_is_a_cell_and_summarises_its_tiles() {
    for seed in 0..150 {
        let tiles = random_tiles(seed, [0, 1, 3, 5, 21][seed as usize % 5]);
        let index = TileIndex::load(build(&tiles)).unwrap();
        let reached = walk(&index, index.root().unwrap(), &mut |node, below| {
            let own = || below.iter().map(|&tile| &tiles[tile]);
            assert_eq!(index.points_in(node), own().map(|tile| u64::from(tile.points)).sum());
            let classes = std::array::from_fn(|word| own().fold(0, |set, tile| set | tile.classes[word]));
            assert_eq!(index.classes(node), classes);
            for column in 0..index.columns() {
                let range = own().map(|tile| tile.ranges[column]).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
                assert_eq!(Some(index.range(node, column)), range);
            }
            let mut backwards: Vec<_> = index.children(node).rev().collect();
            backwards.reverse();
            assert!(index.children(node).eq(backwards));
            if node.tile().is_none() {
                let cell = own().map(|tile| tile.cell).reduce(common_ancestor).unwrap();
                let inside = tiles.iter().filter(|tile| common_ancestor(tile.cell, cell) == cell);
                assert_eq!(inside.count(), below.len());
            }
        });
        assert!(reached.into_iter().eq(0..tiles.len()));
        let mut end = 0;
        for (number, tile) in tiles.iter().enumerate() {
            assert_eq!(index.tile_bytes(number), end..end + tile.bytes);
            assert_eq!(index.tile(number).tile(), Some(number));
            end += tile.bytes;
        }
        assert_eq!((index.columns(), index.tiles(), index.data_bytes()), (6, tiles.len(), end));
    }
}

#[test]
fn an_index_may_be_empty() {
    let index = TileIndex::load(build(&[])).unwrap();
    assert_eq!((index.columns(), index.tiles(), index.points(), index.data_bytes()), (3, 0, 0, 0));
    assert_eq!(index.root(), None);
}

#[test]
fn bad_tiles_are_refused_and_leave_no_trace() {
    let good = TileEntry {
        cell: Cell { level: 2, path: 0o31 },
        points: 1,
        bytes: u64::MAX,
        ranges: &[(1, 2)],
        classes: [0; 4],
    };
    let mut builder = TileIndexBuilder::new(1);
    builder.push(good).unwrap();
    let before = builder.clone().finish();
    let empty = TileEntry { bytes: 0, ..good };
    let cells = [(2, 0o30), (1, 3), (3, 0o317), (0, 0), (1, 8), (22, 0), (255, 0)];
    let bad_cells = cells.map(|(level, path)| TileEntry { cell: Cell { level, path }, ..empty });
    let others = [TileEntry { ranges: &[], ..empty }, TileEntry { ranges: &[(2, 1)], ..empty }, good];
    for tile in bad_cells.into_iter().chain(others) {
        assert!(matches!(builder.push(tile), Err(Error::InvalidInput(_))), "{tile:?}");
    }
    assert_eq!(builder.finish(), before);
    assert_eq!(TileIndex::load(before).unwrap().tile_bytes(0), 0..u64::MAX);
}

#[test]
fn damaged_bytes_give_an_error_or_a_consistent_index() {
    let samples = (0..6).map(|seed| random_tiles(seed, [0, 2, 21][seed as usize % 3]));
    for mut tiles in samples.chain([Vec::new()]) {
        tiles.truncate(25);
        for bytes in crate::damaged(&build(&tiles)) {
            let Ok(index) = TileIndex::load(bytes) else { continue };
            let mut visit = |node, below: &[usize]| {
                assert_eq!(
                    index.points_in(node),
                    below.iter().map(|&tile| index.points_in(index.tile(tile))).sum()
                );
                assert!(
                    (0..index.columns()).map(|column| index.range(node, column)).all(|(min, max)| min <= max)
                );
                index.classes(node);
            };
            let reached = index.root().map_or(Vec::new(), |root| walk(&index, root, &mut visit));
            assert!(reached.into_iter().eq(0..index.tiles()));
            let lengths =
                (0..index.tiles()).map(|tile| index.tile_bytes(tile)).map(|bytes| bytes.end - bytes.start);
            assert_eq!(lengths.sum::<u64>(), index.data_bytes());
        }
    }
}

#[test]
fn a_small_survey_takes_under_60_bytes_a_tile() {
    let mut rng = StdRng::seed_from_u64(1);
    // The bits that vary in x, y, z, time, intensity, colour, the small fields and the constant ones.
    let bits = [17, 17, 13, 36, 12, 8, 8, 8, 3, 3, 1, 1, 4, 6, 2, 0, 0, 0, 0, 0];
    let tile = |path| {
        let ranges = bits.map(|bits| [0; 2].map(|_| (1 << 31) + rng.random_range(0..1u64 << bits)));
        let ranges = ranges.map(|[a, b]| (a.min(b), a.max(b))).to_vec();
        let cell = Cell { level: 2, path };
        Tile {
            cell,
            points: rng.random_range(1..8192),
            bytes: rng.random_range(1..50_000),
            ranges,
            classes: [6, 0, 0, 0],
        }
    };
    let tiles: Vec<_> = (0..32).map(tile).collect();
    let size = build(&tiles).len();
    assert!(size < 60 * tiles.len(), "{size} bytes");
}

#[test]
fn the_bytes_are_those_of_the_specification() {
    let tile = |path, range| Tile {
        cell: Cell { level: 1, path },
        points: 100,
        bytes: 700,
        ranges: vec![range],
        classes: [0; 4],
    };
    let header = [1, 9, 0, 1, 0, 1, 1, 0, 100, 1, 2, 5, 0, 0, 0, 0, 0, 0, 0, 0, 10, 1, 1, 4, 5, 1, 1, 4];
    let chunks = "01_000000000010011_000011110000_010000001111";
    let mut expected = [&28u64.to_le_bytes()[..], &header, &[0; 4]].concat();
    for bits in ["00000000", "10000100", "100", "001111010_000111101", "0101", chunks, ""] {
        let bits = bits.replace('_', "");
        let word = bits.bytes().rev().map(|bit| u64::from(bit - b'0')).reduce(|word, bit| word << 1 | bit);
        let words = [Some(word.is_some().into()), word, Some(bits.len() as u64)];
        expected.extend(words.into_iter().flatten().flat_map(u64::to_le_bytes));
    }
    assert_eq!(build(&[tile(0, (10, 19)), tile(5, (40, 45))]), expected);
}
