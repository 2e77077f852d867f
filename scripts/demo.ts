// Runs the built CLI on the sample shop, against servers that it starts and removes.
// `npm run demo` installs only pg, tsx and the two servers, so nothing here may import another package.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { ROOT, run, type Server } from '../sandbox/process.ts';
import { S3_LOGIN, startS3 } from '../sandbox/s3.ts';

const SHOP = join(ROOT, 'examples', 'shop');

async function putInS3(endpoint: string, path: string, body?: string): Promise<void> {
  const response = await fetch(`${endpoint}/${path}`, { method: 'PUT', body });
  if (!response.ok) throw new Error(`The S3 emulator answered ${response.status} for ${path}.`);
}

/** Returns production's URL. */
async function fillProduction(postgres: Server, s3: Server): Promise<string> {
  const prod = await createDatabase(postgres.url, 'prod');
  await runSql(prod, readFileSync(join(SHOP, 'prod.pg.sql'), 'utf8'));
  await Promise.all(['shop-prod', 'shop-dev'].map((bucket) => putInS3(s3.url, bucket)));
  for (const { sku, photo } of await runSql<{ sku: string; photo: string }>(prod, 'select sku, photo from products'))
    await putInS3(s3.url, photo.replace('s3://', ''), `<svg><title>${sku}</title></svg>`);
  return prod;
}

async function tour(postgres: Server, s3: Server): Promise<void> {
  const urls = { prod: await fillProduction(postgres, s3), dev: new URL('/dev', postgres.url).href };
  console.log('prod is examples/shop: 1,000 orders, and 60 photos in a bucket. dev does not exist yet.');

  // The user's own logins and settings stay out, so that nothing can lead past the two servers.
  const env = {
    ...S3_LOGIN,
    PATH: process.env.PATH,
    SYSTEMROOT: process.env.SYSTEMROOT,
    TERM: process.env.TERM,
    COLUMNS: '80',
    HOME: SHOP,
    PROD_DATABASE_URL: urls.prod,
    DEV_DATABASE_URL: urls.dev,
    MASK_KEY: randomBytes(32).toString('hex'),
    AWS_ENDPOINT_URL: s3.url,
    AWS_REGION: 'us-east-1',
  };
  let steps = 0;
  const step = (heading: string) => console.log(`\n${++steps}. ${heading}`);
  const rowferry = async (command: string) => {
    console.log(`$ rowferry ${command}\n`);
    const cli = join(ROOT, 'dist', 'cli.js');
    await run(process.execPath, [cli, ...command.split(' ')], { cwd: SHOP, env, stdio: 'inherit' });
  };
  const compare = async (query: string) => {
    console.log(`\n${query}`);
    for (const [name, url] of Object.entries(urls))
      for (const row of await runSql(url, query)) console.log(`  ${name.padEnd(4)}  ${Object.values(row).join('  ')}`);
  };

  step('Make dev from nothing, with the disputed orders and all that they need. Ask why product 7 comes.');
  await rowferry(
    'data transfer -s prod -t dev -f status:eq:disputed --create --copy-files --label demo --why products:7 --yes',
  );

  step('People are masked, also inside JSON. The photos are in the bucket of dev, and the rows point there.');
  await compare('select name, email, phone from customers where id = 4');
  await compare('select shipping::text from orders where id = 100');
  await compare('select sku, photo from products where id = 7');

  step('In prod, one dispute is settled, one is opened, and a price changes. Bring dev up to date.');
  await runSql(
    urls.prod,
    `update orders set status = 'paid' where id = 1000;
     update orders set status = 'disputed' where id = 1;
     update products set price = 9.5 where id = 7`,
  );
  await rowferry('data transfer -s prod -t dev --refresh --label demo --yes');
  await compare('select sku, price from products where id = 7');
}

console.log('Starting PostgreSQL and an S3 emulator on loopback...');
const [postgres, s3] = await Promise.all([startPostgres({ settings: { fsync: 'off' } }), startS3()]);
try {
  await tour(postgres, s3);
  console.log('\nThe servers are removed now. To try your own database, see README.md.');
} finally {
  await Promise.all([postgres.stop(), s3.stop()]);
}
