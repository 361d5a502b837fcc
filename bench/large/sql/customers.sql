-- A record for each customer, with three identifiers that others may share, and a column that is not needed.
SELECT 'C' || 10000000000 + i AS id,
  CASE WHEN fraction(i, 0) < 0.95 THEN email(i) ELSE email(i // 3 * 3) END AS email,
  CASE
    WHEN fraction(i, 1) < 0.1 THEN NULL
    WHEN fraction(i, 1) < 0.1001 THEN '000-0000000'
    ELSE format('{:03d}-{:07d}', p // 10000000, p % 10000000)
  END AS phone,
  digest('device', CASE WHEN fraction(i, 3) < 0.97 THEN i ELSE -1 - among(i, 4, size() / 100) END)::UUID AS device,
  DATE '2020-01-01' + among(i, 5, 2000)::INT AS joined
FROM (SELECT i, (hash(CASE WHEN fraction(i, 2) < 0.9 THEN i ELSE i // 3 * 3 END) % 10000000000)::BIGINT AS p FROM range(size()) r(i))
