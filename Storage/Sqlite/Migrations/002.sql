-- One process owns the file, so epochs, takeovers and barred commits live in its memory.
ALTER TABLE store DROP COLUMN epochs;
ALTER TABLE store DROP COLUMN takeovers;
ALTER TABLE bunches DROP COLUMN epoch;
ALTER TABLE bunches DROP COLUMN released;
DELETE FROM commits WHERE ts IS NULL;
ALTER TABLE commits DROP COLUMN snapshot;

-- 1 in store.db and 0 in its log, while the log may hold commits that store.db lacks.
ALTER TABLE store ADD COLUMN needs_log INTEGER NOT NULL DEFAULT 0;
