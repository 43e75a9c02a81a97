//! The cache of decoded tiles.

use k3pc::{Archive, Bounds, Codec, Query, Stats, TileCache};
use rand::prelude::*;

use crate::frozen::frozen;
use crate::support::*;

fn stats_of(query: Query) -> Stats {
    let mut batches = query.batches().unwrap();
    batches.collect_rest().unwrap();
    batches.stats()
}

fn random_box(archive: &Archive, rng: &mut StdRng) -> Bounds {
    let whole = archive.info().bounds.unwrap();
    let corner = [0, 1].map(|axis| rng.random_range(whole.min[axis]..whole.max[axis]));
    Bounds::xy(corner, corner.map(|least| least + rng.random_range(0.5..8.0)))
}

#[test]
fn one_cache_gives_every_archive_its_own_answers() {
    let (mut rng, points) = (StdRng::seed_from_u64(1), airborne(5000));
    let mut archives: Vec<Archive> = CODECS.map(|codec| build(&points, &options(codec, 400))).into();
    archives.extend(["v1-lepcc.k3pc", "v1-keep-order.k3pc"].map(|name| Archive::open(frozen(name)).unwrap()));
    for budget in [0, 100_000, 1 << 30] {
        let cache = TileCache::new(budget);
        for round in 0..120 {
            let archive = archives.choose(&mut rng).unwrap();
            let region = random_box(archive, &mut rng);
            let query = match round % 4 {
                0 => archive.query().within(region),
                1 => archive.query().within(region).filter("intensity", 30..90).columns(["gps_time", "y"]),
                2 => archive.query().within(region).resolution(0.7),
                _ => archive.query().nearest([region.min[0], region.min[1], 140.0], 20),
            };
            assert!(
                query.clone().cache(&cache).collect().unwrap() == query.collect().unwrap(),
                "round {round}"
            );
            assert!(cache.bytes() <= budget, "{cache:?}");
        }
        assert_eq!(cache.bytes() > 0, budget > 0);
    }
}

#[test]
fn a_tile_is_decoded_once_and_a_whole_scan_leaves_nothing() {
    let (archive, cache) = (build(&airborne(5000), &options(Codec::Auto, 400)), TileCache::new(1 << 30));
    let everything = archive.query().cache(&cache);
    assert!(stats_of(everything.clone()).tiles_decoded > 0 && cache.bytes() == 0);
    let query = everything.within(archive.info().bounds.unwrap());
    let (first, second) = (stats_of(query.clone()), stats_of(query));
    assert_eq!((first.tiles_decoded, first.points), (archive.info().tiles, 5000));
    assert_eq!((second.tiles_decoded, second.bytes_read, second.points), (0, 0, 5000));
}
