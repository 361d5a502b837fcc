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

const reportEvery = time.Second

// A stream reads the slot.
type stream struct {
	*session
	out *follow.Sink

	at      position
	floor   pglogrepl.LSN // what the slot had confirmed at the start
	heard   time.Time
	pending *survey

	relations map[uint32]*relation
	// known are the leaves that the relation has. Changes may come from newer ones too.
	known         map[uint32]bool
	inTransaction bool
	xid           uint32 // of the latest transaction
	unseen        bool   // Queries may not see that transaction yet.
}

func (s *session) stream(ctx context.Context, from position, out *follow.Sink) error {
	st := &stream{session: s, out: out, at: from, relations: map[uint32]*relation{}, known: map[uint32]bool{}}
	if err := st.start(ctx); err != nil {
		return err
	}
	conn := s.replication.PgConn()
	defer context.AfterFunc(ctx, func() { _ = conn.Conn().SetReadDeadline(time.Now()) })()
	defer st.finish()
	for st.heard = time.Now(); ctx.Err() == nil; {
		if err := st.report(); err != nil {
			return err
		}
		if st.pending == nil {
			if err := st.survey(ctx, false); err != nil {
				return err
			}
		}
		if err := st.receive(ctx, reportEvery); err != nil {
			if _, isHalt := errors.AsType[*follow.Halt](err); isHalt {
				_ = st.awaitVisible(ctx) // spareWrites must see the change that caused it. The halt stands either way.
			}
			return err
		}
		if time.Since(st.heard) > silence {
			return fmt.Errorf("PostgreSQL has been silent for %s", silence)
		}
	}
	return ctx.Err()
}

func (s *stream) start(ctx context.Context) (err error) {
	if _, err = s.checkSlot(ctx, s.at.lsn); err != nil {
		return err
	}
	if err := s.survey(ctx, true); err != nil {
		return err
	}
	for _, l := range s.pending.table.Leaves {
		if l.OID <= s.at.newest {
			s.known[l.OID] = true
		}
	}
	starting, cancel := context.WithTimeout(ctx, silence)
	defer cancel()
	err = pglogrepl.StartReplication(starting, s.replication.PgConn(), s.name, s.at.lsn, pglogrepl.StartReplicationOptions{
		Mode: pglogrepl.LogicalReplication, PluginArgs: []string{"proto_version '1'", "publication_names '" + s.name + "'"},
	})
	if sqlState(err) == wrongState {
		return follow.Lostf("the slot %s cannot be read: %w", s.name, err)
	} else if err != nil {
		return err
	}
	// Only now can nobody else move the slot.
	s.floor, err = s.checkSlot(ctx, s.at.lsn)
	return err
}

// report lets the server forget what is confirmed, and asks for a sign of life.
func (s *stream) report() error {
	return pglogrepl.SendStandbyStatusUpdate(context.Background(), s.replication.PgConn(), pglogrepl.StandbyStatusUpdate{
		WALWritePosition: s.at.lsn, WALFlushPosition: max(s.floor, pglogrepl.LSN(s.confirmed.Load())), ReplyRequested: true,
	})
}

// keepAlive reports while the stream is not read, or the server would hang up.
func (s *stream) keepAlive() (stop func()) {
	stopped := make(chan struct{})
	var reporting sync.WaitGroup
	reporting.Go(func() {
		for ticks := time.Tick(reportEvery); s.report() == nil; { // A failure shows at the next read.
			select {
			case <-ticks:
			case <-stopped:
				return
			}
		}
	})
	return func() {
		close(stopped)
		reporting.Wait()
	}
}

// finish waits a moment for the server to take the last report and let go of the slot.
func (s *stream) finish() {
	conn := s.replication.PgConn()
	if conn.IsClosed() || conn.Conn().SetDeadline(time.Now().Add(time.Second)) != nil || s.report() != nil {
		return
	}
	conn.Frontend().Send(&pgproto3.CopyDone{})
	for err := conn.Frontend().Flush(); err == nil; {
		var message pgproto3.BackendMessage
		message, err = conn.ReceiveMessage(context.Background())
		if _, done := message.(*pgproto3.ReadyForQuery); done {
			return
		}
	}
}

// receive handles messages for a while. A deadline costs less than a context for each.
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
			s.heard = time.Now()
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

func (s *stream) handle(ctx context.Context, data []byte) error {
	switch {
	case len(data) == 0:
	case data[0] == pglogrepl.PrimaryKeepaliveMessageByteID:
		alive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		if err != nil {
			return err
		}
		if !s.inTransaction { // Then every commit before this LSN has come.
			s.at.lsn = max(s.at.lsn, alive.ServerWALEnd)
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
		return s.arrive(ctx)
	}
	return nil
}
