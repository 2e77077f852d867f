import { expect, test } from 'vitest';
import { editSignedUrls, withoutSignature } from '../../src/storage/signatures.ts';
import { uriOf } from '../../src/storage/uri.ts';
import { fileUrl, parseFileUrl } from '../../src/storage/urls.ts';
import { editUrls } from '../../src/values/urls-in-text.ts';

const CLOUDS = { hosts: [], s3: {} };
const OWN = { hosts: [], s3: { endpoint: 'https://store.test' } };

test.each([
  ['https://storage.googleapis.com/b-1/a%20b/c+d.png?x=1', 'gs://b-1/a b/c+d.png'],
  ['http://b.1.storage.googleapis.com/100%.png#x', 'gs://b.1/100%.png'],
  ['https://storage.cloud.google.com/b-1/a', 'gs://b-1/a'],
  ['https://storage.googleapis.com/download/storage/v1/b/b-1/o/a%2Fb?alt=media', 'gs://b-1/a/b'],
  ['https://firebasestorage.googleapis.com:443/v0/b/b.appspot.com/o/a%2F%C3%BC', 'gs://b.appspot.com/a/ü'],
  ['//s3.amazonaws.com/b-1/a+b%2B', 's3://b-1/a b+'],
  ['https://s3-eu-west-1.amazonaws.com/b-1/a', 's3://b-1/a'],
  ['https://b-1.s3.dualstack.eu-west-1.amazonaws.com/a', 's3://b-1/a'],
  ['https://b-1.s3.amazonaws.com.evil.test/a', undefined],
  ['https://evil.test/b-1.s3.amazonaws.com/a', undefined],
  ['https://storage.googleapis.com/b-1/', undefined],
])('%s names %s', (url, uri) => {
  const file = parseFileUrl(url, CLOUDS);
  expect(file && uriOf(file)).toBe(uri);
});

test.each(['https://store.test/b-1/a+b', 'https://b-1.store.test/a+b'])(
  "%s is a file at the environment's endpoint",
  (url) => {
    expect([uriOf(parseFileUrl(url, OWN)), parseFileUrl(url, CLOUDS)]).toEqual(['s3://b-1/a+b', undefined]);
  },
);

test.each([
  ['s3://dev', {}, 'https://dev.s3.us-west-2.amazonaws.com/a(1)'],
  ['s3://dev', { region: 'eu-west-1' }, 'https://dev.s3.eu-west-1.amazonaws.com/a%281%29'],
  ['s3://d.ev', { region: 'eu-west-1' }, 'https://s3.eu-west-1.amazonaws.com/d.ev/a%281%29'],
  ['s3://dev', OWN.s3, 'https://store.test/dev/a%281%29'],
  ['gs://dev', {}, 'https://storage.googleapis.com/dev/a%281%29'],
  ['file:///my media', {}, 'file:///my%20media/a%281%29'],
])('in %s with %j, a URL becomes %s', (root, s3, expected) => {
  const original = parseFileUrl('https://prod.s3.us-west-2.amazonaws.com/a(1)', CLOUDS);
  expect(fileUrl({ root, name: original.name }, { hosts: [], s3 }, original)).toBe(expected);
});

test.each([
  ['https://h/a.png', 'https://h/a.png'],
  ["https://h/o'neil (1).png?t=1", "https://h/o'neil (1).png?t=1"],
  ['https://h/a.png is mine, not b.png', 'https://h/a.png'],
  ['(see https://h/a_(1).png).', 'https://h/a_(1).png'],
  ['[https://h/a](https://h/b "title") <https://h/c>', 'https://h/a', 'https://h/b', 'https://h/c'],
  [
    '<img src="https://h/a b.png?x=1&amp;y=2" srcset="//h/c.png 1x,https://h/d.png 2x">',
    'https://h/a b.png?x=1&y=2',
    '//h/c.png',
    'https://h/d.png',
  ],
  ['<p style="background: url(&quot;https://h/a&quot;)"><img src=\'https://h/b\'/>', 'https://h/a', 'https://h/b'],
  ['{"u":"https:\\/\\/h\\/a?x=1\\u0026y=2"}', 'https://h/a?x=1&y=2'],
  ['**https://h/a\\_b.png**, https://h/c,https://h/d', 'https://h/a_b.png', 'https://h/c', 'https://h/d'],
  [String.raw`{"u":"https:\/\/h\/\u5199-\ud83d\ude00\u002d\u002d1.png"}`, 'https://h/写-😀--1.png'],
  [
    String.raw`{"html":"a\nhttps://h/a\n\u003cimg src=\u0022https://h/b c.png\u0022\u003e"}`,
    'https://h/a',
    'https://h/b c.png',
  ],
  ['<a href="https://h/o&#39;neil.png" onclick="go(&#39;https://h/b&#39;)">', "https://h/o'neil.png", 'https://h/b'],
  ['|https://h/a.png|x| [img]https://h/b.png[/img] _https://h/c_', 'https://h/a.png', 'https://h/b.png', 'https://h/c'],
  ['看https://h/图（1）.png。然后https://h/b?x=1，好', 'https://h/图（1）.png', 'https://h/b?x=1'],
  ['![](/_next/image?url=https%3A%2F%2Fh%2Fa%2520(1).png)', 'https://h/a%20(1).png'],
  ['a // comment, and gs://b/c'],
])('the URLs in %s are found', (text, ...expected) => {
  const found = [];
  expect(editUrls(text, (url) => found.push(url) && url)).toBe(text);
  expect(found).toEqual(expected);
});

test.each([
  ['{"u":"https:\\/\\/h\\/a?x=1\\u0026y=2"}', '{"u":"https:\\/\\/other\\/a?x=1\\u0026y=2"}'],
  ['a:1:{s:2:"ü";s:11:"https://h/a";}', 'a:1:{s:2:"ü";s:15:"https://other/a";}'],
])('an edit in %s keeps the text valid', (text, expected) => {
  expect(editUrls(text, (url) => url.replace('//h/', '//other/'))).toBe(expected);
});

test.each([
  ['https://d1.cloudfront.net/a?Expires=1&Signature=x&Key-Pair-Id=k', 'https://d1.cloudfront.net/a'],
  ['https://x.supabase.co/storage/v1/object/sign/b/a?token=x', 'https://x.supabase.co/storage/v1/object/sign/b/a'],
  ['https://example.com/petition?signature=1&token=2', 'https://example.com/petition?signature=1&token=2'],
])('on an unknown host, %s becomes %s', (url, expected) => {
  expect(withoutSignature(url)).toBe(expected);
});

const SIGNATURE = '0123456789abcdef'.repeat(4);
const SIGNED = `https://h/é.png?w=1&X-Amz-Date=2&h=3&X-Amz-Signature=${SIGNATURE}`;
const hex = (character) => character.charCodeAt(0).toString(16).padStart(4, '0');
const WRAPPERS = {
  php: (text) => JSON.stringify(text).replaceAll('/', '\\/').replace(/é/g, '\\u00e9'),
  gson: (text) => JSON.stringify(`a\n${text}`).replace(/[&=<>']/g, (each) => `\\u${hex(each)}`),
  html: (text) => `<p title="${text.replaceAll('&', '&amp;').replaceAll('"', '&quot;')}">`,
  handlebars: (text) => text.replaceAll('&', '&amp;').replace(/["/=]/g, (each) => `&#x${hex(each)};`),
};

test.each(Object.keys(WRAPPERS))(
  'a signed URL in %s text, and in any other around that, loses just its signature',
  (inner) => {
    for (const outer of [(text) => text, ...Object.values(WRAPPERS)]) {
      const wrapped = (url) => outer(WRAPPERS[inner](url));
      expect(editSignedUrls(wrapped(SIGNED))).toBe(wrapped('https://h/é.png?w=1&h=3'));
    }
  },
);

test.each([
  [`/image?url=${encodeURIComponent(SIGNED)}&q=1`, '/image?url=https%3A%2F%2Fh%2F%C3%A9.png%3Fw%3D1%26h%3D3&q=1'],
  [`https://h/a?name="a b"&X-Amz-Signature=${SIGNATURE}&x=1`, 'https://h/a?name="a b"&X-Amz-Signature=&x=1'],
  [`/a%3FSignature%3D${SIGNATURE}%26Key-Pair-Id%3Dk`, '/a%3FSignature%3D%26Key-Pair-Id%3Dk'],
  [`s:83:"/a?X-Amz-Signature=${SIGNATURE}";`, 's:19:"/a?X-Amz-Signature=";'],
  ['Add X-Amz-Signature=yours to https://h/a', 'Add X-Amz-Signature=yours to https://h/a'],
])('a signature in no plain URL goes too: %s', (text, expected) => {
  expect(editSignedUrls(text)).toBe(expected);
});

test("a + is a space on Amazon's hosts, whatever the environment's endpoint", () => {
  expect(parseFileUrl('https://b-1.s3.amazonaws.com/a+b', OWN).name).toBe('a b');
});

test('a large inline image passes through untouched', () => {
  const text = `<img src="data:image/png;base64,+//${'ab/+'.repeat(3_000_000)}">`;
  expect(editUrls(text, withoutSignature) === text).toBe(true);
});
