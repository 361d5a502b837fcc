-- Random 64-bit numbers without hubs. A member has ten keys, and two in five tuples share theirs.
SELECT die(m, 14) AS customer, die(CASE WHEN twin(m) THEN 2 * size() + twinKey(i, m) ELSE among(i, 2, 2 * size()) END, 15) AS card
FROM (SELECT i, among(i, 0, size() / 10) AS m FROM range(size()) r(i))
