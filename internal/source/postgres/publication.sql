-- Describes a publication as one JSON object, whose fields are those of the Go type
-- publication. The parameters are the followed table's OID and the publication's name.
-- Catalog columns that only newer servers have are read through to_json, which gives
-- NULL where they are missing.
SELECT json_build_object(
	'comment', obj_description(p.oid, 'pg_publication'),
	'allOperations', pubinsert AND pubupdate AND pubdelete AND pubtruncate,
	'viaRoot', to_json(p)->>'pubviaroot' = 'true',
	'storedGenerated', to_json(p)->>'pubgencols' = 's',
	'tables', (SELECT count(*) FROM pg_publication_rel WHERE prpubid = p.oid),
	'wholeSchemas', puballtables OR EXISTS (
		SELECT FROM pg_depend
		WHERE refclassid = 'pg_publication'::regclass AND refobjid = p.oid AND classid = to_regclass('pg_catalog.pg_publication_namespace')),
	'restricted', EXISTS (
		SELECT FROM pg_publication_rel e WHERE prpubid = p.oid AND coalesce(to_json(e)->>'prqual', to_json(e)->>'prattrs') IS NOT NULL),
	'entryOID', r.oid::int8,
	'columns', (
		SELECT json_agg(attname) FROM pg_attribute
		WHERE attrelid = r.prrelid AND attnum::text IN (SELECT json_array_elements_text(nullif(to_jsonb(r)->'prattrs', 'null')::json))),
	'hasRowFilter', to_json(r)->>'prqual' IS NOT NULL
)::text
FROM pg_publication p LEFT JOIN pg_publication_rel r ON r.prpubid = p.oid AND r.prrelid = $1::oid
WHERE pubname = $2
