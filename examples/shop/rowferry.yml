environments:
  prod:
    url: ${PROD_DATABASE_URL}
    protected: true
    maskKey: ${MASK_KEY}
    mask:
      customers.name: full-name
      customers.email: email
      customers.phone: fake-phone
      orders.shipping.street: street
  dev:
    url: ${DEV_DATABASE_URL}
    s3: {}

model:
  root: orders
  entities:
    orders:
      references:
        shipping.warehouse_id: warehouses
    order_items:
    products:
      files: [photo]
