-- The table that the profile "postgres" follows. This runs once, on an empty volume.
CREATE TABLE logins (
  id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  account text NOT NULL,
  device  text,
  ip      inet
);

INSERT INTO logins (account, device, ip) VALUES
  ('alice', 'laptop-7', '192.0.2.1'),
  ('bob', 'laptop-7', '192.0.2.2');
