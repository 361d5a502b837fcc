package postgres

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"

	"github.com/costar-db/costar/internal/source/follow"
)

// statusInterval is the time between status updates, and between polls of the catalog.
const statusInterval = time.Second

// A stream reads committed changes from the slot, and sends them to the sink.
type stream struct {
	*session
	out *follow.Sink

	at position
	// confirmedAtStart is the slot's confirmed LSN when streaming began. No status update
	// reports a lower LSN, because that could move the slot backwards.
	confirmedAtStart pglogrepl.LSN
	lastMessage      time.Time
	pending          *catalogPoll // the poll that the stream has not reached yet, or nil

	// tupleLayouts has the latest Relation message for each leaf, by OID.
	tupleLayouts map[uint32]*tupleLayout
	// copied has the leaves whose existing rows are in the relation. Changes may arrive
	// for a new partition before it has been copied.
	copied map[uint32]bool
	// enumLabels has the enum values that are known to exist in the catalog.
	enumLabels map[enumLabel]bool

	inTransaction  bool
	xid            uint32 // of the latest transaction
	mayBeInvisible bool   // true until queries are known to see that transaction
}

// An enumLabel is a value of an enum column, which is given by its index in a row.
type enumLabel struct {
	column int
	label  string
}

// stream reads the slot from a position, until it fails or ctx ends.
func (s *session) stream(ctx context.Context, from position, out *follow.Sink) error {
	st := &stream{
		session: s, out: out, at: from,
		tupleLayouts: map[uint32]*tupleLayout{}, copied: map[uint32]bool{}, enumLabels: map[enumLabel]bool{},
	}
	if err := st.start(ctx); err != nil {
		return err
	}
	// When ctx ends, an expired deadline interrupts the read that is in progress.
	stop := context.AfterFunc(ctx, func() { _ = s.replication.PgConn().Conn().SetReadDeadline(time.Now()) })
	defer stop()
	defer st.finish()
	st.lastMessage = time.Now()
	for ctx.Err() == nil {
		if err := st.sendStatus(); err != nil {
			return err
		}
		if st.pending == nil {
			if err := st.poll(ctx, false); err != nil {
				return err
			}
		}
		if err := st.receive(ctx, statusInterval); err != nil {
			if errors.As(err, new(*follow.Halt)) {
				// unblockWrites must be able to see the schema change behind the halt. If
				// the wait fails, the halt is still the error to report.
				_ = st.awaitVisible(ctx)
			}
			return err
		}
		if time.Since(st.lastMessage) > answerTimeout {
			return fmt.Errorf("PostgreSQL has been silent for %s", answerTimeout)
		}
	}
	return ctx.Err()
}

// start checks the catalog, and starts replication.
func (s *stream) start(ctx context.Context) error {
	if err := s.poll(ctx, true); err != nil {
		return err
	}
	for _, l := range s.pending.table.Leaves {
		if l.OID <= s.at.catalog.partitions.newest {
			s.copied[l.OID] = true
		}
	}
	starting, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	err := pglogrepl.StartReplication(starting, s.replication.PgConn(), s.name, s.at.lsn, pglogrepl.StartReplicationOptions{
		Mode: pglogrepl.LogicalReplication, PluginArgs: []string{"proto_version '1'", "publication_names '" + s.name + "'"},
	})
	if sqlState(err) == notInPrerequisiteState {
		return follow.Resyncf("the slot %s cannot be read: %w", s.name, err)
	} else if err != nil {
		return err
	}
	// Until replication started, somebody else could still have moved the slot.
	slot, err := s.readSlot(ctx, s.at.lsn)
	if err != nil {
		return err
	}
	s.confirmedAtStart = slot.confirmed
	return s.checkSlot(slot, s.at.lsn)
}

// sendStatus tells the server how much WAL it may discard, and asks for a keepalive.
func (s *stream) sendStatus() error {
	return pglogrepl.SendStandbyStatusUpdate(context.Background(), s.replication.PgConn(), pglogrepl.StandbyStatusUpdate{
		WALWritePosition: s.at.lsn, WALFlushPosition: max(s.confirmedAtStart, pglogrepl.LSN(s.confirmed.Load())), ReplyRequested: true,
	})
}

// keepAlive sends status updates in the background until it is stopped. Without them,
// the server would disconnect while the follower is too busy to read the stream.
func (s *stream) keepAlive() (stop func()) {
	stopped := make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() {
		ticks := time.Tick(statusInterval)
		for s.sendStatus() == nil { // After a failure, the next read reports the error.
			select {
			case <-ticks:
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		sending.Wait()
	}
}

// finish ends replication. It waits up to a second for the server to process the last
// status update and to release the slot.
func (s *stream) finish() {
	conn := s.replication.PgConn()
	if conn.IsClosed() || conn.Conn().SetDeadline(time.Now().Add(time.Second)) != nil || s.sendStatus() != nil {
		return
	}
	conn.Frontend().Send(&pgproto3.CopyDone{})
	err := conn.Frontend().Flush()
	for err == nil {
		var message pgproto3.BackendMessage
		message, err = conn.ReceiveMessage(context.Background())
		if _, done := message.(*pgproto3.ReadyForQuery); done {
			return
		}
	}
}

// receive handles messages for a period. It uses one deadline on the socket, which is
// cheaper than a context for each message.
func (s *stream) receive(ctx context.Context, period time.Duration) error {
	conn := s.replication.PgConn()
	if err := errors.Join(conn.Conn().SetReadDeadline(time.Now().Add(period)), ctx.Err()); err != nil {
		return err
	}
	for {
		message, err := conn.ReceiveMessage(context.Background())
		if pgconn.Timeout(err) && !conn.IsClosed() {
			return nil
		}
		switch message := message.(type) {
		case *pgproto3.CopyData:
			err = s.handle(ctx, message.Data)
			s.lastMessage = time.Now()
		case *pgproto3.ErrorResponse:
			err = pgconn.ErrorResponseToPgError(message)
		case *pgproto3.CopyDone, *pgproto3.CommandComplete:
			err = errors.New("PostgreSQL has ended the stream")
		}
		if err != nil {
			return err
		}
	}
}

// handle processes one message of the replication protocol.
func (s *stream) handle(ctx context.Context, data []byte) error {
	switch {
	case len(data) == 0:
	case data[0] == pglogrepl.PrimaryKeepaliveMessageByteID:
		keepalive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		if err != nil {
			return err
		}
		// Between transactions, a keepalive means that every earlier commit was sent.
		if !s.inTransaction {
			s.at.lsn = max(s.at.lsn, keepalive.ServerWALEnd)
		}
	case data[0] == pglogrepl.XLogDataByteID:
		logged, err := pglogrepl.ParseXLogData(data[1:])
		if err != nil {
			return err
		}
		message, err := pglogrepl.Parse(logged.WALData)
		if err != nil {
			return err
		}
		if err := s.apply(ctx, message); err != nil {
			return err
		}
	}
	if s.pending != nil && !s.inTransaction && s.at.lsn >= s.pending.lsn {
		return s.reachPoll(ctx)
	}
	return nil
}
