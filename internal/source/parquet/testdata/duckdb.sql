-- DuckDB 1.5 wrote duckdb.parquet and duckdb-v2.parquet with this. The other files are named after the Go
-- modules that wrote them. Each .json has the names of a file's columns, and then its rows as DuckDB prints them.
SET TimeZone = 'UTC';
CREATE TABLE t AS SELECT
	i AS id, i % 3 = 0 AS flag, (i * 9 - 128)::TINYINT AS tiny, 4294967295::UINTEGER - i::UINTEGER AS unsigned,
	hash(i) AS huge, nullif('né ' || i % 4, 'né 0') AS name, md5(i::VARCHAR)::UUID AS uuid,
	(CASE WHEN i % 2 = 0 THEN 'a' ELSE 'b' END)::ENUM('a', 'b') AS choice, unhex(md5(i::VARCHAR)[:8]) AS bytes,
	((i - 9) / 8)::DECIMAL(4, 3) AS small, ((i - 9) * 0.07)::DECIMAL(18, 2) AS price,
	(((i - 9) * 1234567890123456789012345::HUGEINT)::VARCHAR || '.05')::DECIMAL(38, 4) AS wide,
	((i % 5 - 2) / 10)::DECIMAL(2, 2) AS fraction,
	(pow(10, i - 8) * (i % 3 - 1) * 1.25)::FLOAT AS single, pow(10, i - 8) * (i % 3 - 1) AS double,
	['nan', 'inf', '-inf', '0.1'][i % 4 + 1]::DOUBLE AS odd,
	CASE WHEN i = 1 THEN 'infinity'::DATE ELSE DATE '2024-02-29' + ((i - 12) * 99999)::INTEGER END AS day,
	TIME '23:59:00' + to_microseconds(i * i * 12345670) AS time, (TIME '01:02:03' + to_milliseconds(i * 250))::TIMETZ AS zoned_time,
	make_timestamp((i - 9) * 123456789012340) AS moment, make_timestamp((i - 9) * 123456789012340)::TIMESTAMP_MS AS millis,
	make_timestamp_ns((i - 9) * 123456789012345670) AS nanos, to_timestamp(i * 1e8 + 0.5) AS zoned,
	to_months(i::INTEGER) + to_days((i % 3)::INTEGER) + to_milliseconds(i % 2 * 3600500) AS span,
	CASE WHEN i % 7 > 0 THEN [nullif('t"' || j, 't"1') FOR j IN range(i % 4)] END AS tags,
	CASE WHEN i % 5 > 0 THEN {'city': nullif(i % 3, 0), 'geo': {'zip': i}, 'phones': range(i % 3)} END AS home,
	[CASE WHEN j <> 1 THEN {'author': {'id': 'A' || i + j, 'born': DATE '1990-01-31'}, 'places': range(j)} END FOR j IN range(i % 5)] AS authorships,
	[range(j) FOR j IN range(i % 4)] AS grid, MAP {'k' || i: i} AS labels, NULL::VARCHAR AS nothing
FROM range(28) r(i);
COPY t TO 'duckdb.parquet';
COPY t TO 'duckdb-v2.parquet' (PARQUET_VERSION v2, COMPRESSION zstd, DICTIONARY_SIZE_LIMIT 0);
