-- Random base-62 text, and keys of two parts whose degrees fall by a power law.
SELECT base62('visitor', m, 20) AS visitor, 'tenant-' || hash(k) % 40 AS tenant, base62('token', k, 16) AS token
FROM (
  SELECT m, CASE WHEN twin(m) THEN -1 - twinKey(i, m) ELSE popular(i, 2, 6) END AS k
  FROM (SELECT i, among(i, 0, size() * 0.25) AS m FROM range(size()) r(i))
)
