-- Accounts and the UUIDs of their devices. Most devices have one account, some belong to a family, and a few are public.
SELECT 'user_' || left(digest('user', m), 14) AS account, CASE
    WHEN u < 0.82 THEN digest('own', m * 3 + among(i, 2, 3))
    WHEN u < 0.99 THEN digest('family', m // 4 * 3 + among(i, 2, 3))
    WHEN u < 0.9992 THEN digest('office', among(i, 2, size() / 2500))
    ELSE digest('kiosk', popular(i, 2, 0.000015))
  END::UUID AS device
FROM (SELECT i, among(i, 0, size() * 0.45) AS m, fraction(i, 1) AS u FROM range(size()) r(i))
