-- Describes a table as one JSON object, whose fields are those of the Go type table.
-- The parameters are the table's OID and the value of --table. It takes no lock on the table.
-- Catalog columns that only newer servers have are read through to_json, which gives
-- NULL where they are missing.
WITH RECURSIVE tree (oid, attached) AS (
	-- The table and all its partitions, at any depth.
	SELECT $1::oid, ''
	UNION ALL
	SELECT i.inhrelid, tree.attached || '/' || i.xmin::text
	FROM tree JOIN pg_inherits i ON i.inhparent = tree.oid JOIN pg_class c ON c.oid = i.inhrelid AND c.relispartition
), keys AS (
	SELECT indrelid, indisprimary, indisreplident, ARRAY(
		SELECT attname FROM unnest(indkey) WITH ORDINALITY k (number, place)
		JOIN pg_attribute ON attrelid = indrelid AND attnum = number WHERE place <= indnkeyatts ORDER BY place) AS columns
	FROM pg_index
	WHERE indrelid = ANY (ARRAY(SELECT oid FROM tree)) AND indisunique AND indimmediate AND indisvalid AND indpred IS NULL AND indexprs IS NULL
), types (attnum, oid, nesting) AS (
	-- Each column's type, and the types that it is built from. nesting is '' for the type
	-- itself or a domain's base, '[]' for an array's elements, and longer for the rest.
	SELECT attnum, atttypid, '' FROM pg_attribute WHERE attrelid = $1::oid AND attnum > 0 AND NOT attisdropped
	UNION ALL
	SELECT types.attnum, part.oid, types.nesting || part.nesting
	FROM types, LATERAL (
		SELECT typbasetype, '' FROM pg_type WHERE oid = types.oid AND typtype = 'd'
		UNION ALL SELECT typelem, '[]' FROM pg_type WHERE oid = types.oid AND typtype = 'b' AND typcategory = 'A'
		UNION ALL SELECT atttypid, '.field' FROM pg_type t JOIN pg_attribute ON attrelid = typrelid
			WHERE t.oid = types.oid AND attnum > 0 AND NOT attisdropped
		UNION ALL SELECT rngsubtype, '.bound' FROM pg_type t JOIN pg_range r ON t.oid::text IN (rngtypid::text, to_json(r)->>'rngmultitypid')
			WHERE t.oid = types.oid AND typtype IN ('r', 'm')
	) part (oid, nesting)
), kinds AS (
	SELECT attnum, max(CASE
		WHEN oid IN ('json'::regtype, 'jsonb'::regtype) AND nesting = '' THEN 'json'
		WHEN oid = 'bool'::regtype AND nesting = '' THEN 'boolean'
		WHEN oid = 'bpchar'::regtype AND nesting IN ('', '[]') THEN 'char' || nesting
		WHEN typtype = 'e' AND nesting = '' THEN 'enum' END) AS kind
	FROM types JOIN pg_type USING (oid) GROUP BY attnum
), enum_values AS (
	SELECT attnum, json_agg(json_build_object('oid', e.oid::int8, 'version', '/' || e.xmin::text, 'label', enumlabel) ORDER BY e.oid) AS entries
	FROM types JOIN pg_enum e ON enumtypid = types.oid GROUP BY attnum
)
SELECT json_build_object(
	'oid', t.oid::int8,
	'name', format('%s.%I', t.relnamespace::regnamespace, t.relname),
	'owner', t.relowner::regrole,
	'namedOID', to_regclass($2)::oid::int8,
	'partitioned', t.relkind = 'p',
	'hasChildren', EXISTS (SELECT FROM pg_inherits WHERE inhparent = t.oid),
	'columns', (
		SELECT json_agg(json_build_object(
			'name', attname,
			'number', attnum,
			-- A change between varchar and text does not change any value.
			'type', CASE atttypid WHEN 'varchar'::regtype THEN 'text'::regtype ELSE atttypid END::oid::int8,
			'version', a.xmin::text,
			'generated', attgenerated,
			'readable', has_column_privilege(t.oid, attnum, 'SELECT'),
			'kind', kind,
			'enumValues', entries
		) ORDER BY attnum)
		FROM pg_attribute a LEFT JOIN kinds USING (attnum) LEFT JOIN enum_values USING (attnum)
		WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped),
	'keys', (SELECT json_agg(json_build_object('primary', indisprimary, 'columns', columns)) FROM keys WHERE indrelid = t.oid),
	'leaves', (
		SELECT json_agg(json_build_object(
			'oid', c.oid::int8,
			'file', c.relfilenode::int8,
			'name', format('%s.%I', c.relnamespace::regnamespace, c.relname),
			'attached', attached,
			'logged', c.relkind = 'r' AND c.relpersistence = 'p',
			'fullIdentity', c.relreplident = 'f',
			'identity', columns
		) ORDER BY c.oid)
		FROM tree JOIN pg_class c USING (oid)
		LEFT JOIN keys ON indrelid = c.oid AND CASE c.relreplident WHEN 'd' THEN indisprimary WHEN 'i' THEN indisreplident END
		WHERE c.relkind <> 'p')
)::text
FROM pg_class t WHERE t.oid = $1::oid
