-- A body flown by a thrust along its own z axis and a torque. Its setpoint is {vx, vy, vz, yaw rate}.
do
    local quadrotor = {}
    models.quadrotor = quadrotor

    -- Fractions of the robot's radius. At any attitude the plate is within one radius of the reported position.
    -- It is square because Bullet rests a box exactly, where a disc trembles.
    local HALF_SIDE, HALF_HEIGHT = 0.61, 0.12
    local MASS = 1.0                            -- kg
    local TILT_GAIN, TILT_RATE_GAIN = 500, 40   -- 1/s², 1/s
    local YAW_RATE_GAIN = 32                    -- 1/s
    local MAX_HEADING_ERROR = 2.0               -- a blocked turn must not wind up
    local MAX_SINK_ACCEL = 0.8 * GRAVITY        -- some thrust must remain to steer with

    function quadrotor.build(robot, floorZ, colour)
        local halfSide, halfHeight = HALF_SIDE * robot.radius, HALF_HEIGHT * robot.radius
        local pose = shapes.upright(robot.x, robot.y, floorZ + halfHeight, robot.yaw)
        local size = {2 * halfSide, 2 * halfSide, 2 * halfHeight}
        local plan = {kind = 'cuboid', alias = robot.alias, size = size, pose = pose}
        robot.body = shapes.create(plan, NO_PARENT, colour)
        local inertia = MASS * halfSide ^ 2 / 3
        shapes.makeDynamic(robot.body, 1, MASS, {inertia, inertia, 2 * inertia})
        for _, corner in ipairs({{1, 1}, {1, -1}, {-1, 1}, {-1, -1}}) do
            local rotor = {kind = 'cylinder', alias = 'rotor', size = {halfSide, halfSide, halfHeight / 4}}
            rotor.pose = shapes.upright(0.7 * halfSide * corner[1], 0.7 * halfSide * corner[2], halfHeight)
            shapes.create(rotor, robot.body, corner[1] > 0 and {1, 1, 1} or {0.1, 0.1, 0.1})  -- white in front
        end
        return {robot.body}
    end

    function quadrotor.attach(robot)
        robot.links, robot.mass = linksOf(robot)
    end

    -- The thrust per unit mass, in m/s², that closes the velocity error.
    local function specificForce(robot, velocity)
        local setpoint = robot.setpoint
        local ax, ay = (setpoint[1] - velocity[1]) / robot.levelLag, (setpoint[2] - velocity[2]) / robot.levelLag
        local az = math.max(clamp((setpoint[3] - velocity[3]) / robot.climbLag, robot.maxAccel), -MAX_SINK_ACCEL)
        local share = robot.maxAccel / math.max(math.sqrt(ax * ax + ay * ay), robot.maxAccel)
        return share * ax, share * ay, az + GRAVITY
    end

    -- The angular acceleration about the thrust axis that holds the heading which the yaw rates add up to.
    local function yawAccel(robot, yaw, spin, dt)
        local wanted = (robot.heading or yaw) + robot.setpoint[4] * dt
        local miss = clamp((wanted - yaw + math.pi) % (2 * math.pi) - math.pi, MAX_HEADING_ERROR)
        robot.heading = yaw + miss
        return YAW_RATE_GAIN * (miss / robot.yawLag - spin)
    end

    -- Each link is given its own share of the wrench, so the joints between them carry no load and cannot ring.
    local function accelerate(robot, linear, angular)
        local frames, middle = {}, {0, 0, 0}
        for index, link in ipairs(robot.links) do
            frames[index] = composed(sim.getObjectMatrix(link.shape), link.centre)
            middle = plus(middle, originOf(frames[index]), link.mass / robot.mass)
        end
        for index, link in ipairs(robot.links) do
            local frame, inertia, own = frames[index], link.inertia, {}
            local force = plus({0, 0, 0}, plus(linear, cross(angular, plus(originOf(frame), middle, -1)), 1), link.mass)
            for axis = 1, 3 do own[axis] = dot(axisOf(frame, axis), angular) end
            local torque = {0, 0, 0}
            for axis = 1, 3 do
                torque = plus(torque, axisOf(frame, axis), dot({table.unpack(inertia, 3 * axis - 2, 3 * axis)}, own))
            end
            -- Without this flag the forces of a simulation step's physics steps would add up.
            sim.addForceAndTorque(link.shape | sim.handleflag_resetforcetorque, force, torque)
        end
    end

    function quadrotor.control(robot, dt)
        if #robot.setpoint == 0 then
            robot.heading = nil
            return accelerate(robot, {0, 0, 0}, {0, 0, 0})
        end
        local frame = frameOf(robot)
        local velocity, rates = sim.getVelocity(robot.body)
        local up, wanted = axisOf(frame, 3), {specificForce(robot, velocity)}
        local tiltError, norm, spin = cross(up, wanted), math.sqrt(dot(wanted, wanted)), dot(rates, up)
        local turn = yawAccel(robot, headingOf(frame), spin, dt)
        local thrust = wanted[3] / math.max(up[3], 0.5)
        local linear, angular = {}, {}
        for axis = 1, 3 do
            local tilt = TILT_GAIN * tiltError[axis] / norm - TILT_RATE_GAIN * (rates[axis] - spin * up[axis])
            linear[axis], angular[axis] = thrust * up[axis], tilt + turn * up[axis]
        end
        accelerate(robot, linear, angular)
    end
end
