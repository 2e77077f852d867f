export interface ConnectionUrl {
  scheme: string;
  user: string | undefined;
  password: string | undefined;
  host: string | undefined;
  port: string | undefined;
  database: string | undefined;
  parameters: Map<string, string>;
}

export function looksLikeUrl(text: string): boolean {
  return /[:@=]/.test(text);
}

const LOCATION = /^(?:\[([0-9a-f:.]+)\]|([^:/?@,\s]*))(?::(\d*))?(?:\/([^?@]*))?(?:\?(\w+=.*)?)?$/is;

/** Unlike the standard parser, this takes a password that holds @ / ? or # as it is. Undefined if malformed. */
export function parseConnectionUrl(url: string): ConnectionUrl | undefined {
  const [, file] = /^sqlite:(?:\/\/)?(.+)$/is.exec(url.trim()) ?? [];
  if (file)
    return {
      scheme: 'sqlite',
      user: undefined,
      password: undefined,
      host: undefined,
      port: undefined,
      database: file,
      parameters: new Map(),
    };
  const [, scheme, rest] = /^([a-z][a-z0-9+]*):\/\/(.*)$/is.exec(url.trim()) ?? [];
  if (scheme === undefined || rest === undefined) return undefined;

  // The credentials end at the first @ after which a location follows; any later @ belongs to a parameter.
  let start = 0;
  let location = LOCATION.exec(rest);
  while (!location) {
    start = rest.indexOf('@', start) + 1;
    if (start === 0) return undefined;
    location = LOCATION.exec(rest.slice(start));
  }
  const [, user, password] = /^([^:]*)(?::(.*))?@$/s.exec(rest.slice(0, start)) ?? [];
  const [, address, host, port, database, query = ''] = location;
  const parameters = new Map<string, string>();
  for (const pair of query.split('&').filter(Boolean)) {
    const [name = '', ...value] = pair.split('=');
    parameters.set(name.toLowerCase(), decode(value.join('=')) ?? '');
  }
  return {
    scheme: scheme.toLowerCase(),
    user: parameters.get('user') ?? decode(user),
    password: parameters.get('password') ?? decode(password),
    host: parameters.get('host') ?? parameters.get('socket') ?? parameters.get('socketpath') ?? address ?? decode(host),
    port: parameters.get('port') ?? (port || undefined),
    database: parameters.get('dbname') ?? parameters.get('database') ?? decode(database),
    parameters,
  };
}

function decode(text: string | undefined): string | undefined {
  try {
    return text ? decodeURIComponent(text) : undefined;
  } catch {
    // A % that starts no escape was never encoded.
    return text;
  }
}
