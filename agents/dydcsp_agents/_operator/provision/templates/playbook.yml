# Written by dydcsp deploy. Put the dydcsp wheel in wheels/, beside this file, then:
#
#   ansible-playbook -i inventory.yml playbook.yml [-e dydcsp_action=ACTION] [--limit HOST] [--forks N]
#
#   start    install, copy each agent's folder and start it (the default)
#   sync     copy the folders only; running agents take up new addresses and keys by themselves
#   upgrade  install, copy and restart, one host at a time, stopping at the first that fails
#   stop     stop the agents, and keep them from starting at boot
#
# Ansible works on five hosts at a time. Give --forks the number of hosts to have it work on all at once.
#
# Other variables, for -e or group_vars/dydcsp.yml:
#
#   dydcsp_offline  true: take every package from wheels/, and use no package index
#   dydcsp_python   the hosts' Python, 3.11 or newer (default: python3)
#   dydcsp_driver   a module or package folder to copy beside each agent, for its --device
#   dydcsp_pause    seconds for which an agent must have run to count as started (default: 5)

- name: Roll out the swarm
  hosts: dydcsp
  become: true
  gather_facts: false
  serial: "{{ 1 if dydcsp_action | default('start') == 'upgrade' else '100%' }}"
  vars:
    ansible_pipelining: true
    wanted: "{{ dydcsp_action | default('start') }}"
    installing: "{{ wanted in ['start', 'upgrade'] }}"
    unit: "dydcsp-{{ inventory_hostname }}.service"
    source: "{{ playbook_dir }}/{{ dydcsp_folder }}"
    home: "/etc/dydcsp/{{ inventory_hostname }}"
    wheels: "{{ query('fileglob', playbook_dir ~ '/wheels/dydcsp-*.whl') }}"

  tasks:
    - name: Check the request
      ansible.builtin.assert:
        that:
          - wanted in ['start', 'sync', 'upgrade', 'stop']
          - not installing or wheels | length == 1
        fail_msg: dydcsp_action must be start, sync, upgrade or stop, and wheels/ must hold one dydcsp wheel
        quiet: true
      run_once: true

    - name: Mention the forks
      ansible.builtin.debug:
        msg: >-
          Working on {{ ansible_forks }} of {{ ansible_play_hosts_all | length }} hosts at a time.
          For all at once, add --forks {{ ansible_play_hosts_all | length }}.
      when: wanted != 'upgrade' and ansible_forks | int < ansible_play_hosts_all | length
      run_once: true

    - name: Install
      when: installing
      block:
        - name: Pack the wheels
          ansible.builtin.shell:
            chdir: "{{ playbook_dir }}"
            cmd: >-
              cat requirements.txt wheels/*.whl | cksum | tr ' ' - &&
              tar -chf .wheels.tar requirements.txt wheels/*.whl
          register: packed
          changed_when: false
          delegate_to: localhost
          become: false
          run_once: true

        # `copy` would make them too, but fails if another agent of the host makes one at that moment.
        - name: Make the folders that a host's agents share
          ansible.builtin.file:
            path: "{{ item }}"
            state: directory
            mode: "0755"
          loop: [/opt/dydcsp, /etc/dydcsp]

        - name: Copy the wheels
          ansible.builtin.copy:
            src: "{{ playbook_dir }}/.wheels.tar"
            dest: /opt/dydcsp/
            mode: "0644"

        # Each set of wheels and each Python gets an environment of its own, so a failed install leaves the
        # last one whole. The lock is for hosts that run several agents.
        - name: Install the wheels
          ansible.builtin.shell:
            chdir: /opt/dydcsp
            cmd: |
              set -eu
              umask 022
              exec 9>.lock
              flock 9
              getent passwd dydcsp >/dev/null ||
                useradd --system --user-group --no-create-home --home-dir / --shell /bin/false dydcsp
              for group in {{ dydcsp_groups | default([]) | map('quote') | join(' ') }}; do
                getent group "$group" >/dev/null || { groupadd --system "$group"; echo installed; }
              done
              python={{ dydcsp_python | default('python3') | quote }}
              real=$("$python" -c 'import os, sys; print(os.path.realpath(sys.executable))')
              release=release-{{ packed.stdout }}-$(echo "$real" | cksum | cut -d ' ' -f 1)

              # The unit sees no home folder. Show it a Python that lives in one, and nothing else there.
              prefix=$("$real" -c 'import sys; print(sys.base_prefix)')
              exception=/etc/systemd/system/{{ unit }}.d/00-python.conf
              case $prefix/ in
                /home/* | /root/* | /run/user/*)
                  mkdir -p "${exception%/*}"
                  printf '[Service]\nProtectHome=tmpfs\nBindReadOnlyPaths="%s"\n' "$prefix" >"$exception" ;;
                *) rm -f "$exception" ;;
              esac

              [ "$(readlink current)" != "$release" ] || exit 0
              if [ ! -e "$release/whole" ]; then
                if "$python" -m pip --help 2>/dev/null | grep -q -e --python; then
                  "$real" -m venv --clear --without-pip "$release"
                  pip() { "$python" -m pip --python "$release/bin/python" "$@"; }
                else
                  "$real" -m venv --clear "$release"
                  pip() { "$release/bin/pip" "$@"; }
                fi
                tar -xf .wheels.tar -C "$release" --no-same-owner
                export PIP_QUIET=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_CACHE_DIR=1
                pip install {{ '--no-index' if dydcsp_offline | default(false) | bool else '' }} \
                  --find-links "$release/wheels" -r "$release/requirements.txt"
                pip install --no-index --no-deps "$release"/wheels/dydcsp-*.whl
                "$release/bin/dydcsp" agent --help >/dev/null
                rm -r "$release/wheels"
                touch "$release/whole"
              fi
              for old in release-*; do
                [ "$old" = "$release" ] || [ "$old" = "$(readlink current)" ] || rm -r "$old"
              done
              ln -sfn "$release" next
              mv -T next current
              echo installed
          register: installed
          changed_when: "'installed' in installed.stdout"

    - name: Give the hardware to its groups
      ansible.builtin.shell:
        cmd: |
          set -eu
          rules=/etc/udev/rules.d/70-dydcsp-{{ inventory_hostname }}.rules
          wanted={{ dydcsp_udev_rules | join(newline) | quote }}
          [ "$(cat "$rules" 2>/dev/null)" != "$wanted" ] || exit 0
          printf '%s\n' "$wanted" >"$rules"
          udevadm control --reload
          udevadm trigger --settle --subsystem-match=i2c-dev --subsystem-match=spidev --subsystem-match=gpio
          echo written
      vars:
        newline: "\n"
      register: rules
      changed_when: "'written' in rules.stdout"
      when: installing and dydcsp_udev_rules is defined

    - name: Copy the agent's folder
      ansible.builtin.copy:
        src: "{{ source }}/"
        dest: "{{ home }}/"
        owner: dydcsp
        group: dydcsp
        mode: "0600"
        directory_mode: "0755"
      diff: false  # a diff would show the secret key
      when: wanted != 'stop'

    - name: Copy the device driver
      ansible.builtin.copy:
        src: "{{ dydcsp_driver | regex_replace('/+$', '') }}"
        dest: "{{ home }}/"
        mode: "0644"
        directory_mode: "0755"
      when: installing and dydcsp_driver is defined

    - name: Install the unit
      ansible.builtin.copy:
        src: "{{ source }}/{{ unit }}"
        dest: "/etc/systemd/system/{{ unit }}"
        mode: "0644"
      when: installing

    - name: Run
      when: wanted != 'sync'
      block:
        # The unit counts as started only once the agent has its device and is listening.
        - name: Start, restart or stop the agent
          ansible.builtin.systemd_service:
            name: "{{ unit }}"
            daemon_reload: "{{ installing }}"
            enabled: "{{ wanted != 'stop' }}"
            state: "{{ {'start': 'started', 'upgrade': 'restarted', 'stop': 'stopped'}[wanted] }}"

        # To Ansible, a unit that systemd keeps restarting is started. One that has been restarted must
        # outlive its watchdog. In an upgrade, this also lets the agent rejoin before the next host goes.
        - name: See that it stays up
          ansible.builtin.shell:
            cmd: |
              set -eu
              show() { systemctl show --value --property="$1" {{ unit }}; }
              restarts=$(show NRestarts) patience=100
              until [ "$(show SubState)" = running ]; do
                [ "$(show NRestarts)" -le $((restarts + 1)) ] && [ $((patience -= 1)) -gt 0 ] || exit 1
                sleep 1
              done
              pid=$(show MainPID) seconds={{ dydcsp_pause | default(5) | int }}
              [ "$(show NRestarts)" = 0 ] || seconds=40
              proven=$(($(show ActiveEnterTimestampMonotonic) / 1000000 + seconds))
              while [ "$(cut -d . -f 1 /proc/uptime)" -le "$proven" ]; do
                sleep 1
                [ "$(show MainPID)" = "$pid" ]
              done
          changed_when: false
          when: installing

      rescue:
        - name: Read its log
          ansible.builtin.command: journalctl --no-pager --lines 15 --output cat --unit {{ unit }}
          register: journal
          changed_when: false
          failed_when: false

        - name: Say what went wrong
          ansible.builtin.fail:
            msg: "{{ [unit ~ (' does not stay up.' if installing else ' did not stop.')] + journal.stdout_lines }}"
