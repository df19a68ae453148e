/// A key that sorts versions as semantic versions. Those that are not, such as `2` or `v1.10`, sort by
/// their leading numbers.
pub fn version_order(version: &str) -> impl Ord + use<> {
    let release = version.trim_start_matches('v').split(['-', '+']).next().unwrap_or_default();
    let numbers: Vec<u64> = release.split('.').map_while(|part| part.parse().ok()).collect();
    (numbers, semver::Version::parse(version).ok(), version.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_sort_by_number_with_a_release_above_its_candidates() {
        let ascending = ["beta", "1.0", "1.9.0", "1.10.0-rc.2", "1.10.0-rc.10", "1.10.0", "v1.11", "2"];
        assert!(ascending.is_sorted_by_key(|version| version_order(version)));
    }
}
