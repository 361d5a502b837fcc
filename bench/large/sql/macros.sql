-- Each file is generated row by row from hashes of the row's number, so it is the same every time.
-- The number of keys grows with the rows, and their degrees stay about the same.
CREATE MACRO size() AS getvariable('rows')::BIGINT;
CREATE MACRO die(i, n) AS hash(i * 16 + n + 1);           -- the row's n-th random number
CREATE MACRO fraction(i, n) AS die(i, n) / 2 ** 64;
CREATE MACRO among(i, n, choices) AS (die(i, n) % greatest(choices::UBIGINT, 1))::BIGINT;
-- A value whose frequency follows a power law. There are perRow values for each row, and each ten million rows have their own.
CREATE MACRO popular(i, n, perRow) AS floor(perRow * least(size(), 1e7) * fraction(i, n) ** 2)::BIGINT + i // 10000000 * 1000000000;
-- One in fifty pairs of members are twins, who draw from four keys of their own.
CREATE MACRO twin(m) AS m // 2 % 50 = 49;
CREATE MACRO twinKey(i, m) AS m // 2 * 4 + among(i, 3, 4);
CREATE MACRO digest(kind, n) AS md5(kind || ':' || n);
CREATE MACRO base62(kind, n, width) AS left(translate(base64(unhex(digest(kind, n))), '+/', 'Qq'), width);
CREATE MACRO email(n) AS
  ['ada', 'bruno', 'chiara', 'dmitri', 'emi', 'farouk', 'greta'][n % 7 + 1] || '.' ||
  ['ito', 'okafor', 'lindqvist', 'moreau', 'santos'][n % 5 + 1] || n || '@' ||
  ['example.com', 'mail.example.org', 'example.net'][(hash(n) % 3)::INT + 1];
