CREATE TABLE store (
    newest INTEGER NOT NULL, epochs INTEGER NOT NULL, leases INTEGER NOT NULL, takeovers INTEGER NOT NULL,
    dropped_floor INTEGER NOT NULL, forgotten INTEGER NOT NULL) STRICT;
INSERT INTO store VALUES (0, 0, 0, 0, 0, 0);

CREATE TABLE bunches (
    bunch INTEGER PRIMARY KEY, epoch INTEGER NOT NULL, released INTEGER NOT NULL, checkpoint INTEGER, floor INTEGER NOT NULL) STRICT;
CREATE TABLE journal (bunch INTEGER NOT NULL, ts INTEGER NOT NULL, record BLOB NOT NULL, PRIMARY KEY (bunch, ts)) STRICT;
CREATE TABLE checkpoints (bunch INTEGER NOT NULL, ts INTEGER NOT NULL, bytes BLOB NOT NULL, PRIMARY KEY (bunch, ts)) STRICT;

-- kind: 1 suspect, 2 wasteful.
CREATE TABLE marks (bunch INTEGER, kind INTEGER, ts INTEGER, PRIMARY KEY (bunch, kind, ts)) STRICT, WITHOUT ROWID;

-- A row without a timestamp is a commit that was settled as failed.
CREATE TABLE commits (id BLOB PRIMARY KEY, snapshot INTEGER NOT NULL, ts INTEGER) STRICT, WITHOUT ROWID;

-- The queries that Orleans' ADO.NET provider loads by key.
CREATE TABLE OrleansQuery (QueryKey TEXT PRIMARY KEY, QueryText TEXT NOT NULL) STRICT;
INSERT INTO OrleansQuery VALUES
('WriteToStorageKey', 'INSERT OR REPLACE INTO checkpoints VALUES (@GrainIdN0, @GrainIdN1, @PayloadBinary); SELECT 1 AS NewGrainStateVersion'),
('ReadFromStorageKey', 'SELECT bytes AS PayloadBinary, 1 AS Version FROM checkpoints WHERE bunch = @GrainIdN0 AND ts = @GrainIdN1'),
('ClearStorageKey', 'DELETE FROM checkpoints WHERE bunch = @GrainIdN0 AND ts = @GrainIdN1; SELECT 2');
