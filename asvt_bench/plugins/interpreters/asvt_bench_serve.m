function asvt_bench_serve()
% Calls a user's solver for each request, in Octave or MATLAB. wire.py describes the messages.
% Files are opened afresh each time, since a solver may close them all.
  mlock;  % against a solver's "clear all"
  exchange = getenv('ASVT_BENCH_EXCHANGE');
  [~, name] = fileparts(getenv('ASVT_BENCH_FILE'));
  folder = getenv('ASVT_BENCH_FOLDER');  % MATLAB's start-up files may have left it
  if is_octave()
    crash_dumps_octave_core(false);
    more('off');
  end
  while true
    [request, is_asked] = next_request(exchange);
    if ~is_asked
      return;
    end
    try
      if ~strcmp(pwd, folder)
        cd(folder);
      end
      [seconds, outputs, parts] = solved(name, request, exchange);
      write_reply(exchange, [seconds 1 outputs], parts, '');
    catch failure
      write_reply(exchange, [0 1 0], {}, described(failure));
    end
  end
end

function answer = is_octave()
  answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end

function [request, is_asked] = next_request(exchange)
  if is_octave()
    fflush(stdout);
  end
  signal = fopen([exchange '/answered'], 'w');
  fwrite(signal, '!');
  fclose(signal);
  signal = fopen([exchange '/asked'], 'r');
  is_asked = ~isempty(fread(signal, 1));
  fclose(signal);
  request = false;
  if is_asked
    file = fopen([exchange '/request'], 'r', 'ieee-le');
    request = read_value(file);
    fclose(file);
  end
end

function [seconds, outputs, parts] = solved(name, request, exchange)
  outputs = max(nargout(name), 1);  % which also parses the file, before the clock starts
  parts = cell(1, min(outputs, 2));
  if request.parts > 0
    parts = cell(1, request.parts);
  end
  rng(request.seed, 'twister');
  if is_octave()
    rande('state', request.seed);
    randg('state', request.seed);
    randp('state', request.seed);
  else
    maxNumCompThreads(request.threads);
  end
  setappdata(0, 'asvt_bench_waited', 0);  % where a solver's "clear all" leaves it
  problem = request.problem;
  options = request.options;
  elapsed = start_clock(request.cpu_time);
  problem.report = @(varargin) report(name, exchange, elapsed, varargin);
  [parts{:}] = feval(name, problem, options);
  seconds = elapsed() - getappdata(0, 'asvt_bench_waited');
  if request.parts == 0 && numel(parts) == 2 && ~is_real_matrix(parts{2})  % as in [X, info]
    parts = parts(1);
  end
  parts = as_doubles(name, parts);
end

function elapsed = start_clock(counts_cpu_time)
  if counts_cpu_time
    started = cputime();
    elapsed = @() cputime() - started;
  else
    started = tic;
    elapsed = @() toc(started);
  end
end

function report(name, exchange, elapsed, parts)
  entered = elapsed();
  before = getappdata(0, 'asvt_bench_waited');
  outputs = numel(parts) * (numel(parts) ~= 2);  % two are factors
  write_reply(exchange, [entered - before, 0, outputs], as_doubles(name, parts), '');
  if ~next_request(exchange)
    error('asvt_bench:stop', 'the harness has stopped the solve');
  end
  setappdata(0, 'asvt_bench_waited', before + elapsed() - entered);
end

function answer = is_real_matrix(part)
  answer = isnumeric(part) && isreal(part) && ndims(part) == 2;
end

function parts = as_doubles(name, parts)
  for k = 1:numel(parts)
    part = parts{k};
    if ~is_real_matrix(part)
      kind = class(part);
      if isnumeric(part) && ~isreal(part)
        kind = ['complex ' kind];
      end
      error('%s must return real matrices, not a %s of size %s', name, kind, mat2str(size(part)));
    end
    parts{k} = double(full(part));
  end
end

function message = described(failure)
  message = failure.message;
  if ~isempty(failure.stack) && isempty(strfind(failure.stack(1).file, 'asvt_bench_serve'))
    message = sprintf('%s (in %s, line %d)', message, failure.stack(1).name, failure.stack(1).line);
  end
end

function value = read_value(file)
  head = fread(file, 3, 'double');
  count = head(2);
  switch head(1)
    case 0
      value = [];
    case {1, 2}
      value = reshape(fread(file, count * head(3), 'double'), count, head(3));
    case 3
      value = logical(count);
    case 4
      value = '';
      if count > 0
        bytes = fread(file, [1 count], 'uint8=>uint8');
        if is_octave()
          value = char(bytes);
        else
          value = native2unicode(bytes, 'UTF-8');
        end
      end
    case 5
      value = cell(1, count);
      for k = 1:count
        value{k} = read_value(file);
      end
    case 6
      value = struct();
      for k = 1:count
        key = read_value(file);
        value.(key) = read_value(file);
      end
  end
end

function write_reply(exchange, head, parts, message)
  file = fopen([exchange '/reply'], 'w', 'ieee-le');
  fwrite(file, [head numel(parts)], 'double');
  for k = 1:numel(parts)
    fwrite(file, size(parts{k}), 'double');
    fwrite(file, parts{k}, 'double');
  end
  if ~is_octave()
    message = unicode2native(message, 'UTF-8');
  end
  fwrite(file, uint8(message), 'uint8');
  fclose(file);
end
