-- A small shop, which the demo uses as production. Every value in it is made up.
CREATE TABLE customers (
  id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  name text NOT NULL,
  email text NOT NULL UNIQUE,
  phone text
);
CREATE TABLE products (
  id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  sku text NOT NULL UNIQUE,
  price numeric(10, 2) NOT NULL CHECK (price > 0),
  photo text
);
CREATE TABLE warehouses (id int PRIMARY KEY, code text NOT NULL UNIQUE);
CREATE TABLE orders (
  id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  customer_id int NOT NULL REFERENCES customers,
  status text NOT NULL,
  -- It names a warehouse, with no foreign key.
  shipping jsonb NOT NULL
);
CREATE TABLE order_items (
  order_id int REFERENCES orders,
  product_id int REFERENCES products,
  quantity int NOT NULL,
  PRIMARY KEY (order_id, product_id)
);
CREATE INDEX ON orders (customer_id);

INSERT INTO customers (name, email, phone)
SELECT first || ' ' || last, lower(first || '.' || last) || '@example.com', '+1 202 555 01' || lpad((n % 100)::text, 2, '0')
FROM generate_series(0, 99) n,
  LATERAL (SELECT (ARRAY['Ada', 'Bruno', 'Chen', 'Dara', 'Emil', 'Farah', 'Gus', 'Hana', 'Ivo', 'June'])[1 + n % 10] AS first,
    (ARRAY['Alder', 'Birch', 'Cedar', 'Elm', 'Fir', 'Hazel', 'Larch', 'Maple', 'Oak', 'Pine'])[1 + (n + n / 10) % 10] AS last) names
ORDER BY n;
INSERT INTO products (sku, price, photo)
SELECT 'SKU-' || (100 + n), 4.99 + n, 's3://shop-prod/photos/' || n || '.svg' FROM generate_series(1, 60) n;
INSERT INTO warehouses VALUES (1, 'north'), (2, 'south'), (3, 'west');
INSERT INTO orders (customer_id, status, shipping)
SELECT 1 + n % 97, CASE WHEN n % 100 = 0 THEN 'disputed' ELSE 'paid' END,
  jsonb_build_object('warehouse_id', 1 + n % 3, 'street', n || ' Sample Road')
FROM generate_series(1, 1000) n;
INSERT INTO order_items
SELECT n, 1 + (n / 100 * 2 + line) % 60, line FROM generate_series(1, 1000) n, generate_series(1, 3) line;
ANALYZE customers, products, warehouses, orders, order_items;
