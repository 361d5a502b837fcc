package httpapi

import (
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/costar-db/costar/api"
	"github.com/costar-db/costar/internal/wire/tokens"
)

// An audience says who may use a route.
type audience int

const (
	// tokenHolders admits the owner's token and, for GET and HEAD, the read token.
	tokenHolders audience = iota
	// writers admits the write token and the owner's token. It is the audience for sending events.
	writers
	// owners admits only the owner's token, which allows everything.
	owners
	// anyone admits callers without a token, except web pages of another origin.
	anyone
	// anyoneOrLink is like anyone, but also admits a person who follows a link from another site.
	anyoneOrLink
)

func (to audience) isOpen() bool { return to == anyone || to == anyoneOrLink }

// access keeps out callers without the right token. It also keeps out foreign web pages,
// which could use the operator's browser to reach a port that is open only to that machine.
type access struct {
	tokens  tokens.Set
	hosts   map[string]bool
	origins *http.CrossOriginProtection
}

func newAccess(c Config) access {
	a := access{tokens: c.Tokens, hosts: map[string]bool{"localhost": true}, origins: http.NewCrossOriginProtection()}
	for _, host := range c.AllowHosts {
		a.hosts[hostName(strings.TrimSpace(host))] = true
	}
	return a
}

func (a access) check(w http.ResponseWriter, r *http.Request, to audience) error {
	if name := hostName(r.Host); !a.knowsHost(name) {
		return api.CodeForbiddenOrigin.New(
			fmt.Sprintf("this daemon does not answer to the host name %.253q", name),
			"use its IP address, or start it with --allow-host and that name")
	}
	if a.isCrossOrigin(r) && (to != anyoneOrLink || r.Header.Get("Sec-Fetch-Mode") != "navigate") {
		return api.CodeForbiddenOrigin.New(
			"a page of another origin may not use this daemon",
			"use the console at /, or a program outside the browser")
	}
	if to.isOpen() {
		return nil
	}
	return a.checkToken(w, r, to)
}

func (a access) checkToken(w http.ResponseWriter, r *http.Request, to audience) error {
	switch role := a.tokens.Role(bearerToken(r)); {
	case role == tokens.Stranger:
		w.Header().Set("WWW-Authenticate", `Bearer realm="costar"`)
		return api.CodeUnauthorized.New(
			"the token is missing or wrong",
			`send the header "Authorization: Bearer TOKEN"; the command line takes --token or COSTAR_TOKEN`)
	case role == tokens.Reader && (to != tokenHolders || !isRead(r)):
		return api.CodeForbidden.New(
			"this token may only read",
			"events need the daemon's write token, and all else its main token")
	case role == tokens.Writer && to != writers:
		return api.CodeForbidden.New(
			"this token may only send events",
			"reading needs the daemon's read token, and all else its main token")
	}
	return nil
}

func bearerToken(r *http.Request) string {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return strings.TrimLeft(token, " ")
}

// knowsHost reports whether a request may have this host name. The check prevents DNS rebinding, in
// which a foreign page's own name is pointed at this machine. That attack needs a name, so any IP
// address is safe. So is a missing Host, since a browser always sends one.
func (a access) knowsHost(name string) bool {
	_, err := netip.ParseAddr(name)
	return err == nil || name == "" || a.hosts[name] || a.hosts["*"]
}

// hostName drops the port, and normalizes the case and the final dot, which DNS ignores.
func hostName(host string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: host}).Hostname()), ".")
}

// isCrossOrigin reports whether a request comes from a page of another origin. The standard library
// checks only writes, but this function checks reads too. A foreign page could not see the rows,
// but it could run queries and time them.
func (a access) isCrossOrigin(r *http.Request) bool {
	asWrite := *r
	asWrite.Method = http.MethodPost
	return a.origins.Check(&asWrite) != nil
}

// setSecurityHeaders keeps a browser from running, framing, embedding or
// storing an answer. The console overrides some of these headers for its own files.
func setSecurityHeaders(h http.Header) {
	h.Set("Cache-Control", "no-store")
	h.Set("Content-Security-Policy", "default-src 'none'; frame-ancestors 'none'")
	h.Set("Cross-Origin-Resource-Policy", "same-origin")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
}
