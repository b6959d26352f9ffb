function asvt_bench_serve()
% Calls a user's solver for each request, in Octave or MATLAB. wire.py describes the messages.
% Files are opened afresh each time, since a solver may close them all.
  mlock;  % against a solver's "clear all"
  exchange = getenv('ASVT_BENCH_EXCHANGE');
  [~, name] = fileparts(getenv('ASVT_BENCH_FILE'));
  folder = pwd;
  if is_octave()
    crash_dumps_octave_core(false);
    more('off');
  end
  while true
    signal = fopen([exchange '/answered'], 'w');
    fwrite(signal, '!');
    fclose(signal);
    signal = fopen([exchange '/asked'], 'r');
    asked = fread(signal, 1);
    fclose(signal);
    if isempty(asked)
      return;
    end
    try
      file = fopen([exchange '/request'], 'r', 'ieee-le');
      request = read_value(file);
      fclose(file);
      if ~strcmp(pwd, folder)
        cd(folder);
      end
      [seconds, parts] = solved(name, request);
      message = '';
    catch failure
      seconds = 0;
      parts = {};
      message = described(failure);
    end
    if is_octave()
      fflush(stdout);
    end
    write_reply([exchange '/reply'], seconds, parts, message);
  end
end

function answer = is_octave()
  answer = exist('OCTAVE_VERSION', 'builtin') > 0;
end

function [seconds, parts] = solved(name, request)
  outputs = nargout(name);  % which also parses the file, before the clock starts
  parts = cell(1, min(max(outputs, 1), 2));
  problem = request.problem;
  options = request.options;
  rng(request.seed);
  started = tic;
  [parts{:}] = feval(name, problem, options);
  seconds = toc(started);
  % In [X, info], the second is no factor.
  if numel(parts) == 2 && isequal(size(parts{1}), problem.shape) ...
      && ~(isnumeric(parts{2}) && isequal(size(parts{2}), problem.shape([2 2])))
    parts = parts(1);
  end
  for k = 1:numel(parts)
    part = parts{k};
    if ~isnumeric(part) || ~isreal(part) || ndims(part) > 2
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

function write_reply(path, seconds, parts, message)
  file = fopen(path, 'w', 'ieee-le');
  fwrite(file, [seconds numel(parts)], 'double');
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
