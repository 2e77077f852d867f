// Each script passes the words up to the cursor to `rowferry __complete`, so it stays right as flags and environments
// change.

import bash from './rowferry.bash';
import fish from './rowferry.fish';
import zsh from './rowferry.zsh';

export const SCRIPTS = { bash, zsh, fish };
