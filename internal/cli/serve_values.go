package cli

import (
	"errors"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/costar-db/costar/internal/store/broker"
)

// syncValue is the value of --sync.
type syncValue time.Duration

func (*syncValue) Type() string { return "time" }

func (v *syncValue) String() string {
	if time.Duration(*v) == broker.SyncAlways {
		return "always"
	}
	return time.Duration(*v).String()
}

func (v *syncValue) Set(text string) error {
	if text == "always" {
		*v = syncValue(broker.SyncAlways)
		return nil
	}
	interval, err := time.ParseDuration(text)
	if err != nil || interval < time.Millisecond {
		return errors.New(`want a time such as 1s, or "always"`)
	}
	*v = syncValue(interval)
	return nil
}

// periodValue is a duration that may be given in days.
type periodValue time.Duration

const day = 24 * time.Hour

func (*periodValue) Type() string { return "time" }

func (v *periodValue) String() string {
	if d := time.Duration(*v); d%day != 0 {
		return d.String()
	}
	return strconv.FormatInt(int64(time.Duration(*v)/day), 10) + "d"
}

func (v *periodValue) Set(text string) error {
	period, err := time.ParseDuration(text)
	if digits, inDays := strings.CutSuffix(text, "d"); inDays {
		var days uint64
		days, err = strconv.ParseUint(digits, 10, 16)
		period = time.Duration(days) * day
	}
	if err != nil {
		return errors.New("want a time such as 12h or 30d")
	}
	*v = periodValue(period)
	return nil
}

// sizeValue is a number of bytes, with or without a unit.
type sizeValue int64

var sizeUnits = []struct {
	name  string
	bytes int64
}{
	{"TiB", 1 << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},
	{"TB", 1e12}, {"GB", 1e9}, {"MB", 1e6}, {"KB", 1e3}, {"B", 1}, {"", 1},
}

func (*sizeValue) Type() string { return "size" }

func (v *sizeValue) String() string {
	for _, unit := range sizeUnits {
		if n := int64(*v); n > 0 && n%unit.bytes == 0 {
			return strconv.FormatInt(n/unit.bytes, 10) + unit.name
		}
	}
	return "0"
}

func (v *sizeValue) Set(text string) error {
	for _, unit := range sizeUnits {
		digits, ok := strings.CutSuffix(strings.ToUpper(text), strings.ToUpper(unit.name))
		n, err := strconv.ParseInt(strings.TrimSpace(digits), 10, 64)
		if ok && err == nil && n >= 0 && n <= math.MaxInt64/unit.bytes {
			*v = sizeValue(n * unit.bytes)
			return nil
		}
	}
	return errors.New("want a whole number of bytes, or a size such as 512MiB or 20GB")
}
