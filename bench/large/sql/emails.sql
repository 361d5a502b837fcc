-- E-mail addresses on both sides. Some senders have thousands of recipients, and few recipients have two senders.
SELECT email(m) AS sender, email(CASE
    WHEN twin(m) THEN 2 * size() + twinKey(i, m)
    WHEN fraction(i, 1) < 0.9 THEN size() + i
    ELSE among(i, 2, size() / 20)
  END) AS recipient
FROM (SELECT i, popular(i, 0, 0.3) AS m FROM range(size()) r(i))
